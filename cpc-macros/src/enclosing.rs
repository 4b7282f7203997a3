//! Looks at the `impl` around a method, which rustc does not show to an attribute.
//!
//! A method gets `where Self: Send`, for the sake of generic code. If `Self` has a lifetime, that
//! clause makes rustc call `Send` "not general enough" for any `Self` that the body holds. So it is
//! left out where it can add nothing. A wrong answer can only cause a compile error.

use proc_macro2::Span;
use syn::{GenericParam, ItemImpl, Type};

/// Whether the nearest line above that is indented less begins an `impl` whose type parameters are all
/// `Send` and `Sync`, for a type with a lifetime.
pub fn is_impl_over_lifetimes(method: Span) -> bool {
    let Some(header) = proc_macro::is_available().then(|| header_above(method.unwrap())).flatten()
    else {
        return false;
    };
    let Ok(ItemImpl { generics, self_ty, .. }) = syn::parse_str(&format!("{header} {{}}")) else {
        return false;
    };
    let is_bounded = |parameter: &GenericParam| {
        let has =
            |name: &str| crate::tokens::contains_ident(code!(#parameter), &|word| word == name);
        !matches!(parameter, GenericParam::Type(_)) || has("Send") && has("Sync")
    };
    matches!(*self_ty, Type::Path(_))
        && code!(#self_ty).to_string().contains('\'')
        && generics.params.iter().all(is_bounded)
}

fn header_above(method: proc_macro::Span) -> Option<String> {
    let source = std::fs::read_to_string(method.local_file()?).ok()?;
    let lines: Vec<&str> = source.lines().take(method.line()).collect();
    let indent = |line: &str| line.len() - line.trim_start().len();
    let is_code = |line: &str| {
        !line.trim_start().starts_with(['/', '{']) && !["", "where"].contains(&line.trim())
    };
    let depth = indent(lines.last()?);
    let start = lines.iter().rposition(|line| is_code(line) && indent(line) < depth)?;
    let header = lines[start..].join("\n");
    Some(header[..header.find('{')?].to_owned())
}

//! Usage: `async-fns FILE...`. For `scripts/crates`, prints where each `async fn` is that can be
//! copied beside itself, which leaves out those of traits. Offsets are in bytes.

use proc_macro2::Span;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Attribute, Block, Signature};

struct Find<'a>(&'a str);

impl Find<'_> {
    fn print(&self, attributes: &[Attribute], signature: &Signature, body: &Block) {
        let Some(keyword) = signature.asyncness else { return };
        let end = |span: Span| span.byte_range().end;
        let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
        let conditions: Vec<_> =
            conditions.filter_map(|attribute| attribute.span().source_text()).collect();
        let (start, name, end) = (end(keyword.span), end(signature.ident.span()), end(body.span()));
        println!("{}\t{start}\t{name}\t{end}\t{}", self.0, conditions.join(" ").replace('\n', " "));
    }
}

impl Visit<'_> for Find<'_> {
    fn visit_item_fn(&mut self, item: &syn::ItemFn) {
        self.print(&item.attrs, &item.sig, &item.block);
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        if item.trait_.is_none() {
            visit::visit_item_impl(self, item);
        }
    }

    fn visit_impl_item_fn(&mut self, item: &syn::ImplItemFn) {
        self.print(&item.attrs, &item.sig, &item.block);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    for path in std::env::args().skip(1) {
        Find(&path).visit_file(&syn::parse_file(&std::fs::read_to_string(&path)?)?);
    }
    Ok(())
}

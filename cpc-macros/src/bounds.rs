//! Lets the bounds of a returned `impl Trait` guide inference in the body, as in an `async fn`.
//!
//! A body's type is written with `_` for each `impl Trait`. So a local function repeats the bounds,
//! and is called with a witness of that type. It cannot name the outer function's generics, so it
//! has a parameter for each type in them.

use crate::signature::without_impl_trait;
use crate::tokens::{contains_ident, hidden};
use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::visit::Visit;
use syn::{
    Block, Expr, GenericArgument, Pat, PathArguments, ReturnType, Stmt, Type, TypeParamBound,
};

/// Generic types that demand nothing of their arguments.
const WRAPPERS: [&str; 4] = ["Box", "Option", "Result", "Vec"];

#[derive(Default)]
pub struct Bounds {
    /// Goes where `value` is a witness of the body's type.
    pub guide: TokenStream,
    /// The body ends in a closure, which needs the witness's very type as its expected one.
    pub types_a_closure: bool,
}

#[derive(Default)]
struct Helper {
    parameters: Vec<TokenStream>,
    arguments: Vec<TokenStream>,
    has_bound: bool,
}

impl Bounds {
    pub fn of(value: &Type, body: &Block) -> Self {
        let mut helper = Helper::default();
        let signature = helper.closure_bound(value, body);
        let types_a_closure = signature.is_some();
        let ty = match signature {
            Some(bound) => helper.bounded(vec![bound]),
            None => helper.outline(value),
        };
        let Helper { parameters, arguments, has_bound: true } = helper else {
            return Self::default();
        };
        let guide = code!({
            fn bounded<#(#parameters),*>(_: __cpc::Witness<#ty>) {}
            bounded::<#(#arguments),*>(value);
        });
        Self { guide, types_a_closure }
    }
}

fn has_elided_lifetime(ty: &Type) -> bool {
    struct Find(bool);
    impl Visit<'_> for Find {
        fn visit_type_reference(&mut self, reference: &syn::TypeReference) {
            self.0 |= reference.lifetime.is_none();
            syn::visit::visit_type_reference(self, reference);
        }
        fn visit_lifetime(&mut self, lifetime: &syn::Lifetime) {
            self.0 |= lifetime.ident == "_";
        }
    }
    let mut find = Find(false);
    find.visit_type(ty);
    find.0
}

fn has_impl_trait(ty: &Type) -> bool {
    contains_ident(ty.to_token_stream(), &|word| word == "impl")
}

/// The path without the arguments of its last segment, and those.
fn split(path: &syn::Path) -> Option<(syn::Path, PathArguments)> {
    let mut path = path.clone();
    let arguments = std::mem::take(&mut path.segments.last_mut()?.arguments);
    let is_plain =
        path.segments.iter().all(|segment| segment.arguments.is_none() && segment.ident != "Self");
    is_plain.then_some((path, arguments))
}

impl Helper {
    fn parameter(&mut self, bounds: TokenStream, argument: TokenStream) -> TokenStream {
        let name = hidden("Type", self.parameters.len());
        self.parameters.push(code!(#name: #bounds));
        self.arguments.push(argument);
        name.into_token_stream()
    }

    fn standing_for(&mut self, ty: &Type, is_sized: bool) -> TokenStream {
        let bounds = if is_sized { code!() } else { code!(?::core::marker::Sized) };
        self.parameter(bounds, without_impl_trait(ty).0.into_token_stream())
    }

    fn bounded(&mut self, bounds: Vec<TokenStream>) -> TokenStream {
        self.has_bound |= !bounds.is_empty();
        self.parameter(code!(#(#bounds)+*), code!(_))
    }

    /// The type, with a parameter for each part that does not lead to an `impl Trait`.
    fn outline(&mut self, ty: &Type) -> TokenStream {
        match ty {
            Type::ImplTrait(opaque) => {
                let bounds =
                    opaque.bounds.iter().filter_map(|bound| self.associated_types(bound)).collect();
                self.bounded(bounds)
            }
            Type::Tuple(tuple) if has_impl_trait(ty) => {
                let elements: Vec<_> =
                    tuple.elems.iter().map(|element| self.outline(element)).collect();
                code!((#(#elements,)*))
            }
            Type::Path(named)
                if has_impl_trait(ty)
                    && named.qself.is_none()
                    && let Some((path, PathArguments::AngleBracketed(list))) =
                        split(&named.path)
                    && WRAPPERS.iter().any(|wrapper| {
                        path.segments.last().is_some_and(|last| last.ident == wrapper)
                    })
                    && list
                        .args
                        .iter()
                        .all(|argument| matches!(argument, GenericArgument::Type(_))) =>
            {
                let types = list.args.iter().filter_map(|argument| {
                    if let GenericArgument::Type(ty) = argument { Some(ty) } else { None }
                });
                let arguments: Vec<_> = types.map(|ty| self.outline(ty)).collect();
                code!(#path<#(#arguments),*>)
            }
            _ => self.standing_for(ty, true),
        }
    }

    /// A bound such as `Iterator<Item = u8>`.
    fn associated_types(&mut self, bound: &TypeParamBound) -> Option<TokenStream> {
        let TypeParamBound::Trait(syn::TraitBound { lifetimes: None, path, .. }) = bound else {
            return None;
        };
        let (path, PathArguments::AngleBracketed(list)) = split(path)? else { return None };
        let bindings: Vec<&syn::AssocType> = (list.args.iter())
            .map(|argument| match argument {
                GenericArgument::AssocType(binding) if binding.generics.is_none() => Some(binding),
                _ => None,
            })
            .collect::<Option<_>>()?;
        let (names, types): (Vec<_>, Vec<_>) = bindings
            .into_iter()
            .map(|binding| (&binding.ident, self.standing_for(&binding.ty, false)))
            .unzip();
        Some(code!(#path<#(#names = #types),*>))
    }

    /// The `Fn` bound, if the body ends in a closure that cannot do without it. Otherwise it is left
    /// out, since a parameter cannot stand for a type with a hidden lifetime.
    fn closure_bound(&mut self, value: &Type, body: &Block) -> Option<TokenStream> {
        let (Type::ImplTrait(opaque), Some(Stmt::Expr(Expr::Closure(closure), None))) =
            (value, body.stmts.last())
        else {
            return None;
        };
        let (path, signature) = opaque.bounds.iter().find_map(|bound| match bound {
            TypeParamBound::Trait(syn::TraitBound { lifetimes: None, path, .. }) => {
                match split(path)? {
                    (path, PathArguments::Parenthesized(signature)) => Some((path, signature)),
                    _ => None,
                }
            }
            _ => None,
        })?;
        let output =
            if let ReturnType::Type(_, ty) = &signature.output { Some(&**ty) } else { None };
        let is_needed = output.is_some_and(has_elided_lifetime)
            || closure.inputs.iter().any(|input| !matches!(input, Pat::Type(_)));
        let types: Vec<&Type> =
            signature.inputs.iter().map(|input| &input.ty).chain(output).collect();
        let pointee = |ty: &'_ Type| -> Option<Type> {
            match ty {
                Type::Reference(reference) if reference.lifetime.is_none() => {
                    Some((*reference.elem).clone())
                }
                _ => None,
            }
        };
        if !is_needed
            || types.iter().any(|ty| has_elided_lifetime(pointee(ty).as_ref().unwrap_or(ty)))
        {
            return None;
        }
        let mut printed: Vec<TokenStream> = types
            .into_iter()
            .map(|ty| match (ty, pointee(ty)) {
                (Type::Reference(syn::TypeReference { mutability, .. }), Some(pointee)) => {
                    let pointee = self.standing_for(&pointee, false);
                    code!(&#mutability #pointee)
                }
                _ => self.standing_for(ty, true),
            })
            .collect();
        let output = output.and_then(|_| printed.pop()).into_iter();
        Some(code!(#path(#(#printed),*) #(-> #output)*))
    }
}

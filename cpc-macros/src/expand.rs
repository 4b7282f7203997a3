//! Puts a function together: its signature, its twin, and the call that runs the converted body.

use crate::bounds::Bounds;
use crate::options::Options;
use crate::passes::{self, resolve};
use crate::signature::{self, Item, Parameter};
use crate::tokens::{delimited, ours};
use crate::{cfg, ir};
use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Block, Error, Result, Type};

const OPTIONS: [&str; 4] = ["local", "boxed", "tail", "crate"];

pub fn beside(error: Error, tokens: TokenStream) -> TokenStream {
    let error = error.into_compile_error();
    code!(#error #tokens)
}

fn combined(errors: Vec<Error>) -> Option<Error> {
    errors.into_iter().reduce(|mut all, next| {
        all.combine(next);
        all
    })
}

pub fn parse_body(braces: &Group) -> Result<(Vec<Attribute>, Block)> {
    let parser =
        |input: ParseStream| Ok((input.call(Attribute::parse_inner)?, Block::parse_within(input)?));
    let (mut attributes, stmts) = parser.parse2(braces.stream())?;
    attributes.iter_mut().for_each(|attribute| attribute.style = syn::AttrStyle::Outer);
    Ok((attributes, Block { brace_token: syn::token::Brace { span: braces.delim_span() }, stmts }))
}

pub fn function(option_tokens: TokenStream, item: TokenStream) -> TokenStream {
    let (options, option_error) = Options::parse(option_tokens.clone(), &OPTIONS);
    let Item { mut attributes, visibility, mut signature, body: braces } =
        match Item::parse(item.clone()) {
            Ok(item) => item,
            Err(error) => return beside(error, item),
        };
    let mut errors: Vec<Error> =
        option_error.into_iter().chain(signature::check(&mut signature)).collect();
    let Some(braces) = braces else {
        signature::return_a_call(&mut signature, false, &options);
        let errors = combined(errors).map(Error::into_compile_error);
        return code!(#errors #(#attributes)* #visibility #signature;);
    };
    let runtime = &options.runtime;
    let body = parse_body(&braces).ok().map(|(inner, body)| {
        attributes.extend(inner);
        body
    });

    if let Some(body) = body.as_ref().filter(|_| errors.is_empty())
        && let Some(question) = cfg::first_predicate(Some(&signature), body)
    {
        let copy = |holds| {
            let (mut signature, mut body) = (signature.clone(), body.clone());
            cfg::assume(&question, holds, Some(&mut signature), &mut body)?;
            Some(
                code!(#[#runtime::cps(#option_tokens)] #(#attributes)* #visibility #signature #body),
            )
        };
        match copy(true).zip(copy(false)) {
            Some((yes, no)) => return code!(#[cfg(#question)] #yes #[cfg(not(#question))] #no),
            None => errors.push(misplaced_cfg(&question)),
        }
    }

    let original = signature.clone();
    let parameters = signature::take_parameters(&mut signature);
    let value = signature::value_type(&signature, &options);
    signature::return_a_call(&mut signature, true, &options);
    let name = signature.ident.clone();
    let converted = body.filter(|_| errors.is_empty()).and_then(|body| {
        let callable = Callable {
            name: name.to_string(),
            span: name.span(),
            parameters,
            value: Some(value.clone()),
        };
        callable.expand(body, &options).map_err(|error| errors.push(error)).ok()
    });
    let contents = converted.unwrap_or_else(|| {
        // The body stays, unchecked by rustc, so that an editor can still complete inside it.
        signature.inputs = original.inputs;
        let errors = combined(errors).map(Error::into_compile_error);
        let value = signature::without_impl_trait(&value).0;
        let call = boxed(code!(#runtime::__private::unfinished::<#value>()), &options);
        attributes.push(syn::parse_quote!(#[allow(unused, unexpected_cfgs)]));
        code!(#errors #[cfg(rust_analyzer)] let _ = async move #braces; #call)
    });
    let contents = delimited(Delimiter::Brace, braces.span(), contents);
    code!(#(#attributes)* #visibility #signature #contents)
}

fn misplaced_cfg(question: &TokenStream) -> Error {
    Error::new_spanned(
        question,
        "a cps function cannot have `#[cfg]` here: put it on the whole statement",
    )
}

/// `cps_block!`, after its options in brackets.
pub fn block(input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let Some(proc_macro2::TokenTree::Group(option_tokens)) = input.next() else {
        return Error::new(Span::call_site(), "use `cps_block!` or `local_block!`")
            .into_compile_error();
    };
    let (options, _) = Options::parse(option_tokens.stream(), &OPTIONS);
    let expanded = parse_body(&Group::new(Delimiter::Brace, input.collect())).and_then(|(_, body)| {
        if let Some(question) = cfg::first_predicate(None, &body) {
            let runtime = &options.runtime;
            let copy = |holds| {
                let mut body = body.clone();
                cfg::assume(&question, holds, None, &mut body).ok_or_else(|| misplaced_cfg(&question))?;
                let statements = body.stmts;
                Ok::<_, Error>(code!(let call = #runtime::__private::block!(#option_tokens #(#statements)*);))
            };
            let (yes, no) = (copy(true)?, copy(false)?);
            return Ok(code!(#[cfg(#question)] #yes #[cfg(not(#question))] #no call));
        }
        let parameter = |name| Parameter { name, pattern: None, attributes: Vec::new(), ty: None, is_mut: true };
        let parameters = resolve::free_variables(&body).into_iter().map(parameter).collect();
        Callable { name: "{block}".into(), span: Span::call_site(), parameters, value: None }.expand(body, &options)
    });
    let contents = expanded.unwrap_or_else(Error::into_compile_error);
    code!({ #contents })
}

fn boxed(call: TokenStream, options: &Options) -> TokenStream {
    let runtime = &options.runtime;
    if options.is_boxed { code!(#runtime::BoxCps::new(#call)) } else { call }
}

/// A function or a block.
struct Callable {
    name: String,
    span: Span,
    parameters: Vec<Parameter>,
    /// The declared type of the value. A block has none.
    value: Option<Type>,
}

impl Callable {
    fn expand(self, mut body: Block, options: &Options) -> Result<TokenStream> {
        let items = resolve::take_items(&mut body);
        let (value, is_opaque) = match self.value.as_ref().map(signature::without_impl_trait) {
            Some((ty, is_opaque)) => (Some(ty), is_opaque),
            None => (None, false),
        };
        let end = body.stmts.last().map_or(self.span, crate::tokens::first_span);
        let Bounds { guide, types_a_closure } = self
            .value
            .as_ref()
            .filter(|_| is_opaque)
            .map(|value| Bounds::of(value, &body))
            .unwrap_or_default();
        let (mut function, twin, checks) =
            passes::run(&self.parameters, body, value.as_ref(), options)?;
        function.ends_in_closure = types_a_closure;
        let converted = passes::convert::convert(&function);
        let value = value.map_or_else(|| code!(_), ToTokens::into_token_stream);
        let twin = if types_a_closure { code!(value.is(#twin)) } else { twin };
        let witness = code!(let value = __cpc::Witness::<#value>::NEW; #guide);
        // Closures differ between the twin and the real code, so an opaque value cannot be shared.
        let own_witness = is_opaque.then_some(&witness);
        let twin =
            self.twin(&resolve::typed_result(&value, &twin, end), &checks, own_witness, options);

        let runtime = &options.runtime;
        let names = self.parameters.iter().map(|parameter| &parameter.name);
        let is_unknown = self.value.as_ref().is_some_and(|ty| matches!(ty, Type::ImplTrait(_)));
        let returns = if function.has_native_exits && !is_unknown {
            code!((&value).returns())
        } else {
            code!(value.plainly())
        };
        let mobility = match (options.is_local, is_opaque) {
            (true, _) => code!(__cpc::Local),
            (false, true) => code!(__cpc::Mobile::<false>),
            (false, false) => code!((&value).mobility()),
        };
        let source = self.source(&function);
        // A block's closures may capture by mistake, which `call` reports better.
        let make = if self.value.is_some() { code!(function_call) } else { code!(call) };
        let call = code! {
            unsafe {
                __cpc::#make((#(#names,)*), #mobility, #returns, #[inline] |arguments, cx, returns| {
                    __cpc::begin(arguments, cx, returns, #source, #converted)
                })
            }
        };
        let call = boxed(call, options);
        Ok(code! {
            #[allow(unused_imports)]
            use #runtime::__private::{self as __cpc, probes::*};
            #(#items)*
            #witness
            #twin
            // The twin reports all lints.
            #[allow(
                warnings, unused, unreachable_patterns, irrefutable_let_patterns, non_snake_case, deprecated,
                overflowing_literals, semicolon_in_expressions_from_macros, unconditional_panic, arithmetic_overflow,
                dangerous_implicit_autorefs,
                clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction
            )]
            let call = #call;
            call
        })
    }

    /// The body as an `async` block that never runs. rustc's verdict on it is what makes slots sound.
    fn twin(
        &self,
        result: &TokenStream,
        checks: &resolve::Checks,
        own_witness: Option<&TokenStream>,
        options: &Options,
    ) -> TokenStream {
        let parameters = self.parameters.iter().map(|Parameter { name, pattern, attributes, ty, .. }| match pattern {
            None => code!(__cpc::touch(&#name);),
            Some(pattern @ syn::Pat::Ident(syn::PatIdent { by_ref: None, subpat: None, .. })) => {
                // With the type written, errors name its lifetimes as they do for `async fn`.
                let ty = ty.iter().map(|ty| signature::without_impl_trait(ty).0);
                code!(#(#attributes)* let #pattern #(: #ty)* = #name;)
            }
            Some(pattern) => code!(#[allow(unused_mut)] let mut whole = #name; #(#attributes)* let #pattern = whole;),
        });
        let require = syn::Ident::new(
            if options.is_local { "require_future" } else { "require_send" },
            ours(self.span),
        );
        let resolve::Checks { outer, inner, .. } = checks;
        let contents = code! {
            if false {
                return value.any();
            }
            #(#parameters)*
            #inner
            #result
        };
        let contents = delimited(Delimiter::Brace, ours(self.span), contents);
        let twin = quote_spanned!(ours(self.span)=> __cpc::#require(async move #contents));
        code! {
            if false {
                #own_witness
                #outer
                // The body is a `let`'s value here, which it is not in an `async fn`.
                #[allow(clippy::diverging_sub_expression)]
                #twin;
                __cpc::unreachable();
            }
        }
    }

    fn source(&self, function: &ir::Function) -> TokenStream {
        let name = &self.name;
        let lines = function.points.iter().map(|point| line_of(point.span));
        code!({
            struct Here;
            impl __cpc::Located for Here {
                const SOURCE: &'static __cpc::Source = &__cpc::Source { module: __cpc::module_path!(), name: #name, file: __cpc::file!(), lines: &[#(#lines),*] };
            }
            Here
        })
    }
}

fn line_of(span: Span) -> u32 {
    if proc_macro::is_available() { span.unwrap().line() as u32 } else { 0 }
}

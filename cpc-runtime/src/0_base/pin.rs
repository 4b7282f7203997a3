//! Pin projection.

use std::pin::Pin;

/// Gives a struct a `project` method, which returns its first listed field pinned and the others
/// as plain references. The struct must not implement `Unpin` by hand.
macro_rules! projection {
    (
        impl[$($generics:tt)*] $type:ty {
            #[pin] $pinned:ident: $pinned_type:ty $(, $field:ident: $field_type:ty)* $(,)?
        }
    ) => {
        impl<$($generics)*> $type {
            #[inline]
            #[allow(clippy::type_complexity, unused_parens)]
            fn project(
                self: std::pin::Pin<&mut Self>,
            ) -> (std::pin::Pin<&mut $pinned_type> $(, &mut $field_type)*) {
                // SAFETY: the pinned field never moves. It is lent only pinned, the struct is
                // `Unpin` only if the field is, and the destructor below leaves it alone.
                unsafe {
                    let this = self.get_unchecked_mut();
                    (std::pin::Pin::new_unchecked(&mut this.$pinned) $(, &mut this.$field)*)
                }
            }
        }

        // Rules out another destructor, which could move the pinned field.
        impl<$($generics)*> Drop for $type {
            #[inline]
            fn drop(&mut self) {}
        }
    };
}
pub(crate) use projection;

#[inline(always)]
pub(crate) fn project_pair<A, B>(pair: Pin<&mut (A, B)>) -> (Pin<&mut A>, Pin<&mut B>) {
    // SAFETY: the fields are lent only pinned, and a tuple has no `Drop` or `Unpin` of its own.
    unsafe {
        let (first, second) = pair.get_unchecked_mut();
        (Pin::new_unchecked(first), Pin::new_unchecked(second))
    }
}

/// Two futures that run one after the other, in the same space.
pub(crate) enum Stage<A, B> {
    First(A),
    Second(B),
}

impl<A, B> Stage<A, B> {
    #[inline]
    pub(crate) fn project(self: Pin<&mut Self>) -> Stage<Pin<&mut A>, Pin<&mut B>> {
        // SAFETY: the contents are lent only pinned, and `Stage` has no `Drop` or `Unpin` of its own.
        unsafe {
            match self.get_unchecked_mut() {
                Self::First(first) => Stage::First(Pin::new_unchecked(first)),
                Self::Second(second) => Stage::Second(Pin::new_unchecked(second)),
            }
        }
    }
}

//! Run-time choice of the instruction set: AVX-512, AVX2, or the target's baseline.

use super::Real;
use pulp::{Arch, Simd, WithSimd};

/// Runs `kernel` on `output`, compiled for the best instruction set that the processor has.
/// Mark the kernel `#[inline(always)]`: only inlined code gets the wider instructions.
#[inline]
pub(crate) fn vectorised<O: ?Sized, R, K: FnOnce(&mut O) -> R>(output: &mut O, kernel: K) -> R {
    architecture().dispatch(Call { kernel, output })
}

/// Calls `$function::<…, FUSED>`, with fused multiply-add if the dispatched loops have it.
macro_rules! with_fusion {
    ($function:ident::<$($type:ty),*>($($argument:expr),*)) => {
        match crate::math::dispatch::can_fuse() {
            true => $function::<$($type,)* true>($($argument),*),
            false => $function::<$($type,)* false>($($argument),*),
        }
    };
}
pub(crate) use with_fusion;

#[inline]
pub(crate) fn can_fuse() -> bool {
    cfg!(target_arch = "aarch64")
        || (cfg!(any(target_arch = "x86", target_arch = "x86_64")) && !matches!(architecture(), Arch::Scalar))
}

/// Makes LLVM work on several vectors per pass of a long loop, which it does only for a loop that
/// holds a reduction. One vector at a time, a polynomial waits on its own results and is two to
/// three times slower. Give it one result of each iteration.
#[derive(Default)]
pub(crate) struct Interleave<F: Real>(F::Bits);

impl<F: Real> Interleave<F> {
    #[inline(always)]
    pub(crate) fn pass(&mut self, result: F) -> F {
        self.0 = self.0 | result.lane_bits();
        result
    }

    #[inline(always)]
    pub(crate) fn finish(self) {
        std::hint::black_box(self.0);
    }
}

struct Call<'a, O: ?Sized, K> {
    kernel: K,
    output: &'a mut O,
}

impl<O: ?Sized, R, K: FnOnce(&mut O) -> R> WithSimd for Call<'_, O, K> {
    type Output = R;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> R {
        inlined(self.output, self.kernel)
    }
}

/// Runs `kernel` on `output`. A closure that only the kernel calls is inlined here whatever its size,
/// however many copies of this call there are. Mark the kernel `#[inline(always)]`.
#[inline(always)]
pub(crate) fn inlined<O: ?Sized, R, K: FnOnce(&mut O) -> R>(output: &mut O, kernel: K) -> R {
    let mut result = None;
    let mut entry: Entry<O, R, K> = enter;
    let relay: Relay<O, R, K> = relay;
    relay(&mut entry, kernel, output, &mut result);
    result.expect("`enter` always stores the result")
}

// The detour through two function pointers gets closures of any size inlined. LLVM inlines a large
// closure only where it has a single caller, and a direct call would make one for each instruction
// set, and one more for a method in a table of `dyn` methods. Behind `entry`, `enter` stays the single
// caller until the closure is in it. Then `relay` is inlined, the pointer becomes a constant, and
// `enter` is copied into each version.
// The outer pointer keeps rustc from inlining `relay` first, and LLVM would not inline a `relay`
// that returned a pair. The gain is two to tenfold on the `rotors` benchmarks; results never differ.
type Entry<O, R, K> = fn(K, &mut O, &mut Option<R>);
type Relay<O, R, K> = fn(&mut Entry<O, R, K>, K, &mut O, &mut Option<R>);

#[inline]
fn relay<O: ?Sized, R, K>(entry: &mut Entry<O, R, K>, kernel: K, output: &mut O, result: &mut Option<R>) {
    entry(kernel, output, result);
}

#[inline(always)]
fn enter<O: ?Sized, R, K: FnOnce(&mut O) -> R>(kernel: K, output: &mut O, result: &mut Option<R>) {
    *result = Some(kernel(output));
}

#[cfg(not(test))]
#[inline]
fn architecture() -> Arch {
    Arch::new()
}

#[cfg(test)]
use forced::architecture;

#[cfg(test)]
pub(crate) mod forced {
    use pulp::Arch;
    use std::cell::Cell;

    thread_local!(static FORCED: Cell<Option<Arch>> = const { Cell::new(None) });

    pub(super) fn architecture() -> Arch {
        FORCED.get().unwrap_or_default()
    }

    /// The results of `job` on this thread under each instruction set at hand, the portable first.
    pub(crate) fn on_each_instruction_set<R>(job: impl Fn() -> R) -> Vec<R> {
        #[cfg(target_arch = "x86_64")]
        let wide = [pulp::x86::V3::try_new().map(Arch::V3), pulp::x86::V4::try_new().map(Arch::V4)];
        #[cfg(not(target_arch = "x86_64"))]
        let wide = [Some(Arch::new())];
        let run = |arch: Arch| {
            FORCED.set(Some(arch));
            let result = job();
            FORCED.set(None);
            result
        };
        std::iter::once(Arch::Scalar).chain(wide.into_iter().flatten()).map(run).collect()
    }
}

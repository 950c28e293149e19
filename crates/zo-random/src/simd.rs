use std::sync::OnceLock;

/// An instruction set that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub struct Simd(Level);

#[derive(Clone, Copy, Debug)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

impl Simd {
    /// Every instruction set that this processor has, the widest last.
    pub fn available() -> Vec<Self> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Level::Avx512),
        ];
        levels.into_iter().flatten().map(Self).collect()
    }

    /// The widest instruction set, or the available one that the variable `ZO_SIMD` names.
    #[inline]
    pub fn best() -> Self {
        static BEST: OnceLock<Simd> = OnceLock::new();
        *BEST.get_or_init(|| {
            let wanted = std::env::var("ZO_SIMD").unwrap_or_default();
            let available = Self::available();
            let named = available.iter().find(|simd| simd.name() == wanted);
            named.or(available.last()).copied().unwrap_or(Self(Level::Portable))
        })
    }

    /// `portable`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(_) => "avx512",
        }
    }

    /// Runs `work` compiled for this instruction set. Mark the closure `#[inline(always)]`.
    ///
    /// Rust neither reorders nor fuses floating-point operations, so the result is the same on
    /// every instruction set.
    #[inline(always)]
    #[doc(hidden)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        match self.0 {
            Level::Portable => work(),
            #[cfg(target_arch = "x86_64")]
            Level::Avx2(token) => token.vectorize(work),
            #[cfg(target_arch = "x86_64")]
            Level::Avx512(token) => token.vectorize(work),
        }
    }
}

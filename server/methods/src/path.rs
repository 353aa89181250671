//! Which of the processor's instructions the kernels use.

/// The instructions that a kernel runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    Scalar,
    Avx2,
    Avx512,
}

impl Path {
    /// The paths that this processor has, the fastest last. Any other runs as the scalar one.
    pub fn available() -> impl Iterator<Item = Path> {
        #[cfg(target_arch = "x86_64")]
        let vectors = [
            (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Path::Avx2),
            is_x86_feature_detected!("avx512f").then_some(Path::Avx512),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let vectors = [None];
        [Path::Scalar].into_iter().chain(vectors.into_iter().flatten())
    }

    pub fn fastest() -> Path {
        Path::available().last().unwrap_or(Path::Scalar)
    }

    pub fn name(self) -> &'static str {
        match self {
            Path::Scalar => "scalar",
            Path::Avx2 => "avx2",
            Path::Avx512 => "avx512",
        }
    }
}

//! One pass over the known points, eight at a time. Most of an emulator's own time is spent here.

use zo_random::Simd;
use zo_transport::linear::{dot, squared_norm};

use super::TETHER;
use super::shape::Kernel;

pub(super) const LANES: usize = 8;
pub(super) type Lanes = [f64; LANES];

/// Eight known points.
pub(super) struct Block {
    pub(super) weights: Lanes,
    pub(super) radii: Lanes,
    /// zᵀMz, where D = (z − z′)ᵀM(z − z′).
    pub(super) squares: Lanes,
    /// The fitted potential.
    pub(super) potentials: Lanes,
}

/// Weighted sums over the known points, lane by lane.
pub(super) struct Sweep {
    /// Of the covariances.
    pub(super) sum: Lanes,
    /// Of their derivatives in r.
    pub(super) by_radius: Lanes,
    /// Of their derivatives in D.
    pub(super) by_distance: Lanes,
    /// Of the known z, weighted by the derivatives in p and in D.
    pub(super) weighted: Vec<[Lanes; 2]>,
    /// The least tether, before its fall.
    pub(super) tethers: Lanes,
    /// The block that has it.
    pub(super) anchors: Lanes,
}

impl Sweep {
    /// From `z`, where `pulled` is Mz. `centres` has each block's z, coordinate by coordinate.
    pub(super) fn new(
        blocks: &[Block],
        centres: &[Lanes],
        kernel: Kernel,
        z: &[f64],
        pulled: &[f64],
    ) -> Self {
        Simd::best().run(
            #[inline(always)]
            || Self::over(blocks, centres, kernel, z, pulled),
        )
    }

    /// All that its loops touch is local. Sums that a closure borrows might overlap the points for all
    /// that the compiler knows, and it would then take the lanes one by one.
    #[inline(always)]
    fn over(
        blocks: &[Block],
        centres: &[Lanes],
        kernel: Kernel,
        z: &[f64],
        pulled: &[f64],
    ) -> Self {
        let (dim, square, own_square) = (z.len(), squared_norm(z), dot(pulled, z));
        let (inverse, radius) = ((dim as f64).recip(), square / dim as f64);
        let Kernel { fixed, changing } = kernel;
        let [mut sum, mut by_radius, mut by_distance] = [[0.0; LANES]; 3];
        let (mut tethers, mut anchors) = ([f64::INFINITY; LANES], [0.0; LANES]);
        let mut weighted = vec![[[0.0; LANES]; 2]; dim];
        for (index, (block, centres)) in blocks.iter().zip(centres.chunks_exact(dim)).enumerate() {
            let [mut products, mut crossed, mut in_p, mut in_distance] = [[0.0; LANES]; 4];
            for ((centre, z), pulled) in centres.iter().zip(z).zip(pulled) {
                for lane in 0..LANES {
                    products[lane] += centre[lane] * z;
                    crossed[lane] += centre[lane] * pulled;
                }
            }
            for lane in 0..LANES {
                let (p, other, weight) =
                    (products[lane] * inverse, block.radii[lane], block.weights[lane]);
                let (decay, slope) =
                    Kernel::decay(own_square + block.squares[lane] - 2.0 * crossed[lane]);
                let changed = Kernel::sum(&changing, p, radius * other);
                sum[lane] += weight * (Kernel::sum(&fixed, p, radius * other) + changed * decay);
                in_p[lane] = weight
                    * (fixed[1] + decay * changing[1] + 2.0 * p * (fixed[2] + decay * changing[2]));
                in_distance[lane] = weight * changed * slope;
                by_distance[lane] += in_distance[lane];
                by_radius[lane] += weight * other * (fixed[3] + decay * changing[3]);
                let apart = square + other * dim as f64 - 2.0 * products[lane];
                let tether = block.potentials[lane] + TETHER.0 * apart;
                let (least, anchor) = (tethers[lane], anchors[lane]);
                anchors[lane] = if tether < least { index as f64 } else { anchor };
                tethers[lane] = if tether < least { tether } else { least };
            }
            for (sums, &centre) in weighted.iter_mut().zip(centres) {
                for lane in 0..LANES {
                    sums[0][lane] += in_p[lane] * centre[lane];
                    sums[1][lane] += in_distance[lane] * centre[lane];
                }
            }
        }
        Self { sum, by_radius, by_distance, weighted, tethers, anchors }
    }
}

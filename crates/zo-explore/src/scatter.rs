//! Drawing normals, placing them, and evaluating there.

use zo_ledger::Reader;
use zo_oracle::OracleError;
use zo_random::Stream;

/// Points that were made from standard normals.
pub(crate) struct Scatter {
    pub(crate) normals: Vec<Vec<f64>>,
    /// In free coordinates.
    pub(crate) points: Vec<Vec<f64>>,
}

impl Scatter {
    /// `place` is given normals whose standard deviation is `spread`.
    pub(crate) fn draw(
        stream: &mut Stream,
        [count, dim]: [usize; 2],
        spread: f64,
        place: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Self {
        let draw = |_| stream.normals(dim).into_iter().map(|z| spread * z).collect();
        let normals: Vec<Vec<f64>> = (0..count).map(draw).collect();
        Self { points: normals.iter().map(|z| place(z)).collect(), normals }
    }

    pub(crate) fn values(
        &self,
        reader: &Reader<'_>,
        stream: &mut Stream,
    ) -> Result<Vec<f64>, OracleError> {
        reader.values(stream, self.points.len(), |k| self.points[k].clone())
    }
}

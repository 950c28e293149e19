use crate::OracleError;

/// Queries, with room for their answers. Points lie one after another in a flat slice.
#[derive(Debug)]
pub struct Batch<'a> {
    dim: usize,
    points: &'a [f64],
    seeds: &'a [u64],
    potentials: &'a mut [f64],
    extras: Option<&'a mut [Vec<f64>]>,
}

impl<'a> Batch<'a> {
    /// One query for each seed.
    #[inline]
    pub fn new(
        dim: usize,
        points: &'a [f64],
        seeds: &'a [u64],
        potentials: &'a mut [f64],
    ) -> Result<Self, OracleError> {
        OracleError::check_len("or more dimensions", dim.max(1), dim)?;
        OracleError::check_len("coordinates", dim.saturating_mul(seeds.len()), points.len())?;
        OracleError::check_len("potentials", seeds.len(), potentials.len())?;
        Ok(Self { dim, points, seeds, potentials, extras: None })
    }

    /// Also asks for the model's extra outputs, one vector for each query. They start empty.
    pub fn with_extras(self, extras: &'a mut [Vec<f64>]) -> Result<Self, OracleError> {
        OracleError::check_len("vectors of extras", self.len(), extras.len())?;
        extras.iter_mut().for_each(Vec::clear);
        Ok(Self { extras: Some(extras), ..self })
    }

    /// Coordinates in a point.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of queries.
    pub fn len(&self) -> usize {
        self.seeds.len()
    }

    /// Whether there is no query.
    pub fn is_empty(&self) -> bool {
        self.seeds.is_empty()
    }

    /// All points, flat.
    pub fn points(&self) -> &'a [f64] {
        self.points
    }

    /// Each query's seed.
    pub fn seeds(&self) -> &'a [u64] {
        self.seeds
    }

    /// Where the answers go.
    pub fn potentials(&mut self) -> &mut [f64] {
        self.potentials
    }

    /// Where extra outputs go, if the caller wants them.
    pub fn extras(&mut self) -> Option<&mut [Vec<f64>]> {
        self.extras.as_deref_mut()
    }

    /// Answers the query at `index` with a log-density and its extra outputs. Other indices are ignored.
    pub fn set_log_density(&mut self, index: usize, log_density: f64, extras: &[f64]) {
        if let Some(potential) = self.potentials.get_mut(index) {
            *potential = -log_density;
            self.extras.iter_mut().for_each(|all| extras.clone_into(&mut all[index]));
        }
    }

    /// Each query's point and seed, with the place for its answer.
    #[inline]
    pub fn queries(&mut self) -> impl Iterator<Item = (&'a [f64], u64, &mut f64)> {
        let questions = self.points.chunks_exact(self.dim).zip(self.seeds);
        questions.zip(self.potentials.iter_mut()).map(|((x, &seed), answer)| (x, seed, answer))
    }

    /// The same batch, to lend to an inner oracle.
    #[inline]
    pub fn reborrow(&mut self) -> Batch<'_> {
        Batch { potentials: self.potentials, extras: self.extras.as_deref_mut(), ..*self }
    }

    /// The same seeds and answers with other points, to lend to an inner oracle.
    pub fn with_points<'b>(
        &'b mut self,
        dim: usize,
        points: &'b [f64],
    ) -> Result<Batch<'b>, OracleError> {
        let batch = Batch::new(dim, points, self.seeds, self.potentials)?;
        Ok(Batch { extras: self.extras.as_deref_mut(), ..batch })
    }

    /// The first `count` queries (or all, if there are fewer) and the rest.
    pub fn split_at(self, count: usize) -> (Self, Self) {
        let (dim, count) = (self.dim, count.min(self.len()));
        let points = self.points.split_at(count * dim);
        let seeds = self.seeds.split_at(count);
        let potentials = self.potentials.split_at_mut(count);
        let extras = self.extras.map(|extras| extras.split_at_mut(count)).unzip();
        (
            Self {
                dim,
                points: points.0,
                seeds: seeds.0,
                potentials: potentials.0,
                extras: extras.0,
            },
            Self {
                dim,
                points: points.1,
                seeds: seeds.1,
                potentials: potentials.1,
                extras: extras.1,
            },
        )
    }

    /// Fails if an answer is −∞, which is an infinite density.
    #[inline]
    pub fn check_density_is_finite(&self) -> Result<(), OracleError> {
        match self.potentials.iter().position(|&f| f == f64::NEG_INFINITY) {
            Some(i) => Err(OracleError::InfiniteDensity {
                point: self.points[i * self.dim..][..self.dim].to_vec(),
            }),
            None => Ok(()),
        }
    }
}

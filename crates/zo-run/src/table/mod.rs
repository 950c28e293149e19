//! Anyone's files of draws, read as a stream into chains.

mod beside;
mod chains;
mod columns;
mod comments;
mod file;
mod front;
mod weight_column;
mod weights;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use zo_langevin::Posterior;
use zo_langevin::space::unwrap_column;

use self::chains::{Chain, Room};
pub use self::weight_column::Weights;
use self::weights::Weighted;
use crate::role::Role;
use crate::{RunError, folder};

/// Named draws in chains of equal length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub(crate) names: Vec<String>,
    /// Each holds one draw after another. Weighted draws are resampled, for the plots.
    pub(crate) chains: Vec<Vec<f64>>,
    pub(crate) weighted: Option<Weighted>,
    pub(crate) remarks: Remarks,
    /// The columns that are constant on purpose.
    pub(crate) fixed: Vec<usize>,
}

/// Sentences about the files.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Remarks {
    /// How they were read.
    pub(crate) reading: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// Warnings with which the draws do not count as converged.
    pub(crate) doubts: Vec<String>,
    pub(crate) are_emulated: bool,
}

impl Remarks {
    /// Files of one run mostly say the same.
    fn absorb(&mut self, other: Self) {
        self.are_emulated |= other.are_emulated;
        let lists = [&mut self.reading, &mut self.warnings, &mut self.doubts];
        for (own, new) in lists.into_iter().zip([other.reading, other.warnings, other.doubts]) {
            let new: Vec<_> = new.into_iter().filter(|sentence| !own.contains(sentence)).collect();
            own.extend(new);
        }
    }
}

impl Table {
    /// A run's draws.
    pub fn of_posterior(posterior: &Posterior) -> Self {
        let chains = (0..posterior.draws.chains())
            .map(|chain| posterior.draws.chain(chain).to_vec())
            .collect();
        Self { names: posterior.names.clone(), chains, ..Self::default() }
            .with_roles(Role::of(posterior))
    }

    /// An angle is moved by whole turns, so that no plot or diagnostic sees its seam.
    fn with_roles(mut self, roles: impl Iterator<Item = (usize, Role)>) -> Self {
        let dim = self.names.len();
        for (column, role) in roles {
            match role {
                Role::Fixed => self.fixed.push(column),
                Role::Periodic(turn) => unwrap_column(&mut self.chains, [column, dim], turn),
            }
        }
        self
    }

    /// The chain files of a run's folder.
    pub fn of_folder(folder: &Path) -> Result<Self, RunError> {
        let files = folder::chain_files(folder);
        if files.is_empty() {
            Err(RunError::contents(folder, None, "there is no run here: it has no chain-1.csv"))
        } else {
            Self::of_files(&files)
        }
    }

    /// Files as CmdStan, numpy, R, pandas, ArviZ, cobaya and GetDist write them, each with one chain or several. No column
    /// of chains, weights or bookkeeping is taken for a parameter. Its [`Summary`](crate::Summary) says how they were read.
    /// A file with a column that may be weights or a parameter is refused: see [`Self::of_files_with_weights`].
    pub fn of_files(paths: &[PathBuf]) -> Result<Self, RunError> {
        Self::of_files_with_weights(paths, &Weights::default())
    }

    /// The same, with a word on which column has the weights.
    pub fn of_files_with_weights(paths: &[PathBuf], weights: &Weights) -> Result<Self, RunError> {
        let (mut table, mut roles, mut room) = (Self::default(), BTreeMap::new(), Room::default());
        let (mut chains, mut has_weights, mut are_independent) = (Vec::<Chain>::new(), false, true);
        for (index, path) in paths.iter().enumerate() {
            let found = file::read(path, weights, &mut room)?;
            let columns = (&found.names, found.has_weights, &found.roles);
            if index > 0 && columns != (&table.names, has_weights, &roles) {
                let other = paths[0].display();
                let cause = format!("its columns or their periods differ from those of {other}");
                return Err(RunError::contents(path, None, cause));
            }
            let first = found.chains.first().filter(|first| !first.values.is_empty());
            if first.is_some_and(|first| chains.iter().any(|own| own.values == first.values)) {
                let cause = "it repeats another chain, which would make the diagnostics look better than they are";
                return Err(RunError::contents(path, None, cause));
            }
            (table.names, has_weights, roles) = (found.names, found.has_weights, found.roles);
            are_independent &= found.are_independent;
            table.remarks.absorb(found.remarks);
            chains.extend(found.chains);
        }
        if has_weights {
            weights::apply(&mut table, chains, are_independent, &roles, &mut room)
                .map_err(|cause| RunError::contents(&paths[0], None, cause))?;
        } else {
            table.chains = chains.into_iter().map(|chain| chain.values).collect();
        }
        let shortest = table.chains.iter().map(Vec::len).min().unwrap_or(0);
        if table.chains.iter().any(|chain| chain.len() > shortest) {
            table.chains.iter_mut().for_each(|chain| chain.truncate(shortest));
            table.remarks.warnings.push(format!(
                "The chains differ in length, so only the first {} draws of each are used.",
                shortest / table.names.len()
            ));
        }
        Ok(table.with_roles(roles.into_iter()))
    }
}

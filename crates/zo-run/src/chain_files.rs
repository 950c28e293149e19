//! Draws as CSV in Stan's convention, one file for each chain.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use zo_langevin::space::unwrap_column;
use zo_langevin::{Posterior, Warning};

use crate::RunError;
use crate::folder::{self, Draft};
use crate::role::Role;
use crate::spreadsheet::{DELIMITERS, Numbers, read_text, rows};

const FORMAT_VERSION: u32 = 1;

const MOST_BYTES: u64 = 2 << 30;

pub(crate) fn draft(folder: &Path, posterior: &Posterior) -> Result<Vec<Draft>, RunError> {
    let (draws, extras) = (&posterior.draws, posterior.draws.extras_per_draw());
    let mut taken = HashSet::new();
    let names = posterior
        .names
        .iter()
        .map(|name| column_name(name))
        .chain((1..=extras).map(|k| format!("extra.{k}")));
    let unique = |name: String| {
        (0..)
            .map(|copy| "_".repeat(copy) + &name)
            .find(|name| taken.insert(name.clone()))
            .unwrap_or(name)
    };
    let columns: Vec<_> = ["lp__".to_owned()].into_iter().chain(names).map(unique).collect();
    let header = columns.join(",");
    let status = match posterior.converged {
        true => "converged",
        false if posterior.warnings.contains(&Warning::Unfinished) => "partial",
        false => "not converged",
    };
    let options = &posterior.options;
    let sampler = options.sampler.map_or("auto".into(), |family| family.to_string());
    let roles: String =
        Role::of(posterior).map(|(column, role)| role.comment(&columns[column + 1])).collect();
    let write = |chain: usize, out: &mut dyn std::io::Write| {
        writeln!(
            out,
            "# zo_format = {FORMAT_VERSION}\n# sampler = {sampler}\n# noise = {}\n# seed = {}",
            options.settings.noise, options.settings.seed
        )?;
        writeln!(
            out,
            "# id = {}\n# num_samples = {}\n# status = {status}\n{roles}{header}",
            chain + 1,
            draws.len()
        )?;
        for (row, log_density) in draws.log_densities(chain).iter().enumerate() {
            write!(out, "{log_density:?}")?;
            let values = draws.chain(chain)[row * draws.dim()..][..draws.dim()]
                .iter()
                .chain(&draws.extras(chain)[row * extras..][..extras]);
            values.into_iter().try_for_each(|value| write!(out, ",{value:?}"))?;
            writeln!(out)?;
        }
        Ok(())
    };
    (0..draws.chains())
        .map(|chain| Draft::write(folder::chain_file(folder, chain), |out| write(chain, out)))
        .collect()
}

/// `a[1,2]` becomes `a.1.2`. What Stan's readers or a spreadsheet would take for syntax becomes `_`.
fn column_name(name: &str) -> String {
    let is_index = |index: &str| index.parse::<u32>().is_ok_and(|index| index > 0);
    let indexed = name
        .strip_suffix(']')
        .and_then(|name| name.split_once('['))
        .map(|(stem, indices)| (stem, indices.replace(' ', "").replace(',', ".")));
    let parts =
        indexed.or_else(|| name.split_once('.').map(|(stem, indices)| (stem, indices.to_owned())));
    let (stem, indices) = parts
        .filter(|(stem, indices)| !stem.is_empty() && indices.split('.').all(is_index))
        .map_or((name, String::new()), |(stem, indices)| (stem, format!(".{indices}")));
    let safe = |(place, c): (usize, char)| {
        if ",;.\"#:".contains(c) || (place == 0 && "=+-@ ".contains(c)) { '_' } else { c }
    };
    let stem: String = stem.chars().enumerate().map(safe).collect();
    format!("{stem}{}{indices}", if stem.ends_with("__") { "x" } else { "" })
}

/// Named draws in chains of equal length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    pub(crate) names: Vec<String>,
    /// Each holds one draw after another.
    pub(crate) chains: Vec<Vec<f64>>,
    pub(crate) warnings: Vec<String>,
    pub(crate) is_partial: bool,
    /// The columns that are constant on purpose.
    pub(crate) fixed: Vec<usize>,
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

    /// Anyone's CSV files, one for each chain. Columns that end in `__`, have no name or hold only words are left out.
    pub fn of_files(paths: &[PathBuf]) -> Result<Self, RunError> {
        let (mut table, mut roles) = (Self::default(), Vec::new());
        for path in paths {
            let text = read_text(path, MOST_BYTES)?;
            let (names, values) = read_chain(path, &text)?;
            if !table.chains.is_empty() && names != table.names {
                return Err(RunError::contents(
                    path,
                    None,
                    format_args!("its columns differ from those of {}", paths[0].display()),
                ));
            }
            if !values.is_empty() && table.chains.contains(&values) {
                return Err(RunError::contents(
                    path,
                    None,
                    "it repeats another chain, which would make the diagnostics look better than they are",
                ));
            }
            table.is_partial |= text
                .lines()
                .take(10)
                .any(|line| line == "# status = partial" || line == "# status = not converged");
            roles = roles_in(&text, &names);
            table.names = names;
            table.chains.push(values);
        }
        let shortest = table.chains.iter().map(Vec::len).min().unwrap_or(0);
        if table.chains.iter().any(|chain| chain.len() > shortest) {
            table.chains.iter_mut().for_each(|chain| chain.truncate(shortest));
            table.warnings.push(format!(
                "The chains differ in length, so only the first {} draws of each are used.",
                shortest / table.names.len()
            ));
        }
        Ok(table.with_roles(roles.into_iter()))
    }
}

/// Those that the leading comments give to any of the `names`, each with its place.
fn roles_in(text: &str, names: &[String]) -> Vec<(usize, Role)> {
    // Backwards, so that the first of two equal names stays.
    let places: HashMap<_, _> =
        names.iter().enumerate().rev().map(|(place, name)| (column_name(name), place)).collect();
    text.lines()
        .take_while(|line| line.starts_with('#') || line.starts_with("sep="))
        .filter_map(Role::from_comment)
        .filter_map(|(column, role)| Some((*places.get(column)?, role)))
        .collect()
}

fn read_chain(path: &Path, text: &str) -> Result<(Vec<String>, Vec<f64>), RunError> {
    let has_numbers = |cells: &[String]| {
        cells.iter().any(|cell| {
            cell.contains(|c: char| c.is_ascii_digit()) && !cell.starts_with(char::is_alphabetic)
        })
    };
    let width = |delimiter: &u8| {
        rows(text, *delimiter)
            .take(3)
            .filter(|(_, cells)| !has_numbers(cells))
            .map(|(_, cells)| cells.len())
            .max()
            .or(rows(text, *delimiter).next().map(|(_, cells)| cells.len()))
    };
    let delimiter = DELIMITERS.into_iter().rev().max_by_key(width).unwrap_or(b',');
    let filled = |cells: &[String]| cells.iter().filter(|cell| !cell.is_empty()).count();
    let front: Vec<_> = rows(text, delimiter).take(4).collect();
    let titles = front
        .windows(2)
        .take_while(|pair| filled(&pair[0].1) == 1 && !has_numbers(&pair[1].1))
        .count();
    let (line, header) = front.into_iter().nth(titles).ok_or_else(|| {
        RunError::contents(path, None, "the file is empty; it needs a header and rows of draws")
    })?;
    if header.iter().all(|cell| cell.contains('.') && cell.parse::<f64>().is_ok()) {
        return Err(RunError::contents(
            path,
            Some(line),
            "it has numbers where the header's names should be",
        ));
    }
    let sample: Vec<_> =
        rows(text, delimiter).skip(titles + 1).take(100).map(|(_, cells)| cells).collect();
    let is_word = |cell: &String| {
        cell.chars().all(|c| !c.is_ascii_digit()) && cell.parse::<f64>().is_err() && cell != "NA"
    };
    let is_text = |place: usize| {
        sample.iter().all(|cells| cells.get(place).is_some_and(is_word))
            && sample.iter().any(|cells| !cells[place].is_empty())
    };
    let kept: Vec<usize> = (0..header.len())
        .filter(|&place| {
            !header[place].is_empty() && !header[place].ends_with("__") && !is_text(place)
        })
        .collect();
    // Stan may save its warm-up ahead of this comment.
    let warm_up_ends =
        text.find("\n# Adaptation terminated").map_or(line, |at| text[..at].lines().count() as u64);
    let (numbers, mut values) = (Numbers::of(sample.iter().flatten(), delimiter), Vec::new());
    for (line, cells) in rows(text, delimiter).filter(|(line, _)| *line > warm_up_ends) {
        if cells.iter().skip(header.len()).any(|cell| !cell.is_empty())
            || kept.last().is_some_and(|last| cells.len() <= *last)
        {
            return Err(RunError::contents(
                path,
                Some(line),
                format_args!("it has {} cells, but the header has {}", cells.len(), header.len()),
            ));
        }
        for &place in &kept {
            let value =
                if cells[place] == "NA" { Ok(f64::NAN) } else { numbers.read(&cells[place]) };
            values.push(value.map_err(|cause| {
                RunError::contents(
                    path,
                    Some(line),
                    format_args!("under {:.40?}, {cause}", header[place]),
                )
            })?);
        }
    }
    let is_stan = header.iter().any(|cell| cell == "lp__");
    let name = |&place: &usize| match header[place].split_once('.') {
        Some((stem, indices))
            if is_stan && indices.split('.').all(|index| index.parse::<u32>().is_ok()) =>
        {
            format!("{stem}[{}]", indices.replace('.', ","))
        }
        _ => header[place].clone(),
    };
    if kept.is_empty() {
        Err(RunError::contents(path, Some(line), "the header names no parameter"))
    } else {
        Ok((kept.iter().map(name).collect(), values))
    }
}

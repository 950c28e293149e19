//! Draws as CSV in Stan's convention, one file for each chain.

use std::path::Path;

use zo_langevin::{Posterior, Warning};

use crate::folder::{self, Draft};
use crate::role::Role;
use crate::{RunError, column_names};

const FORMAT_VERSION: u32 = 1;

pub(crate) fn draft(folder: &Path, posterior: &Posterior) -> Result<Vec<Draft>, RunError> {
    let (draws, extras) = (&posterior.draws, posterior.draws.extras_per_draw());
    let names = [&posterior.names[..], &posterior.extra_names].concat();
    let titles = column_names::titles(&names, extras - posterior.extra_names.len());
    let header = format!("{}lp__,{}", column_names::comment(&names, &titles), titles.join(","));
    let status = match posterior.converged {
        true => "converged",
        false if posterior.warnings.contains(&Warning::Unfinished) => "partial",
        false => "not converged",
    };
    let options = &posterior.options;
    let sampler = options.sampler;
    let bias = posterior.bias.filter(|_| posterior.is_approximate());
    let bias =
        bias.map_or(String::new(), |bias| format!("# approximate = true\n# bias = {bias:.3}\n"));
    let roles: String =
        Role::of(posterior).map(|(column, role)| role.comment(&titles[column])).collect();
    let write = |chain: usize, out: &mut dyn std::io::Write| {
        writeln!(
            out,
            "# zo_format = {FORMAT_VERSION}\n# sampler = {sampler}\n# noise = {}\n# seed = {}",
            options.noise, options.seed
        )?;
        writeln!(
            out,
            "# id = {}\n# num_samples = {}\n# status = {status}\n{bias}{roles}{header}",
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

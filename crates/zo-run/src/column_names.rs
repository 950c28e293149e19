//! The titles of parameters in files of draws. They follow Stan's convention wherever its readers would then be right.

use std::collections::{BTreeMap, HashMap, HashSet};

/// Of the comment that gives the names which the titles do not.
pub(crate) const NAMES_KEY: &str = "zo_names";

/// `a.1.2` as `a[1,2]`.
pub(crate) fn bracketed(title: &str) -> String {
    match title.split_once('.') {
        Some((stem, indices)) if indices.split('.').all(|index| index.parse::<u32>().is_ok()) => {
            format!("{stem}[{}]", indices.replace('.', ","))
        }
        _ => title.into(),
    }
}

/// `a[1,2]` or `a.1.2` in parts.
fn element(name: &str) -> Option<(&str, Vec<u32>)> {
    let (stem, indices) = name
        .strip_suffix(']')
        .and_then(|name| name.split_once('['))
        .or_else(|| name.split_once('.'))?;
    let index = |text: &str| text.trim().parse().ok().filter(|index| *index > 0);
    Some((stem, indices.split([',', '.']).map(index).collect::<Option<_>>()?))
        .filter(|_| !stem.is_empty())
}

/// Stan's readers make an array of all that share a stem, and invent the elements that are missing.
fn is_a_whole_array(indices: &[Vec<u32>]) -> bool {
    let rank = indices[0].len();
    let side = |axis: usize| indices.iter().map(|index| f64::from(index[axis])).fold(0.0, f64::max);
    indices.iter().all(|index| index.len() == rank)
        && (0..rank).map(side).product::<f64>() == indices.len() as f64
        && indices.iter().collect::<HashSet<_>>().len() == indices.len()
}

/// What those readers, netCDF or a spreadsheet would take for syntax becomes `_`.
fn safe(name: &str) -> String {
    let own = |(place, c): (usize, char)| {
        let is_syntax = ",;.\"#:/".contains(c)
            || c.is_control()
            || (place == 0 && c.is_ascii() && !c.is_ascii_alphanumeric());
        if is_syntax { '_' } else { c }
    };
    let name: String = name.trim_end().chars().enumerate().map(own).collect();
    let is_a_dimension =
        name.rsplit_once("_dim_").is_some_and(|(_, axis)| axis.parse::<u32>().is_ok());
    match () {
        () if name.ends_with("__") => name + "x",
        () if name.is_empty() || name == "chain" || name == "draw" || is_a_dimension => name + "_",
        () => name,
    }
}

/// A distinct title for each of the names, and then for each of so many `extras` without one.
pub(crate) fn titles(names: &[String], extras: usize) -> Vec<String> {
    let mut arrays = HashMap::<_, Vec<_>>::new();
    names
        .iter()
        .filter_map(|name| element(name))
        .for_each(|(stem, index)| arrays.entry(stem).or_default().push(index));
    let plain: HashSet<_> = names.iter().map(String::as_str).collect();
    arrays.retain(|stem, indices| !plain.contains(stem) && is_a_whole_array(indices));

    let mut taken = HashSet::new();
    let mut unique = |stem: String| {
        (0..)
            .map(|copy| "_".repeat(copy) + &stem)
            .find(|own| taken.insert(own.clone()))
            .unwrap_or(stem)
    };
    let mut stems = HashMap::new();
    let mut title = |name: &String| match element(name) {
        Some((stem, index)) if arrays.contains_key(stem) => {
            let stem = stems.entry(stem.to_owned()).or_insert_with(|| unique(safe(stem)));
            index.iter().fold(stem.clone(), |title, index| format!("{title}.{index}"))
        }
        Some((stem, index)) => unique(safe(
            &index.iter().fold(stem.into(), |title: String, index| format!("{title}_{index}")),
        )),
        None => unique(safe(name)),
    };
    let mut titles: Vec<_> = names.iter().map(&mut title).collect();
    let stem = unique("extra".into());
    titles.extend((1..=extras).map(|k| format!("{stem}.{k}")));
    titles
}

/// With its line end; empty if every name can be read from its title.
pub(crate) fn comment(names: &[String], titles: &[String]) -> String {
    let changed: BTreeMap<_, _> =
        titles.iter().zip(names).filter(|(title, name)| bracketed(title) != **name).collect();
    // ArviZ splits a comment at every equals sign.
    let json = serde_json::to_string(&changed).unwrap_or_default().replace('=', "\\u003d");
    if changed.is_empty() { String::new() } else { format!("# {NAMES_KEY} = {json}\n") }
}

//! Words and numbers as spreadsheets save them.

/// In a first column, these must not turn their row into a comment.
pub(crate) const ERRORS: [&str; 7] =
    ["#DIV/0", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
pub(crate) const SAVE_AS_UTF_8: &str = "save the file as CSV in UTF-8";

/// Refuses a cell that could not be decoded. Nothing in a file says which other encoding it has.
pub(crate) fn legible(cell: &str) -> Result<&str, String> {
    if cell.contains('\u{fffd}') {
        return Err(format!("{cell:.40?} has a character that is not UTF-8; {SAVE_AS_UTF_8}"));
    }
    Ok(cell)
}

/// A title in small letters, without `_`, `.` or spaces.
pub(crate) fn key(title: &str) -> String {
    title.to_lowercase().replace(|c: char| c == '_' || c == '.' || c.is_whitespace(), "")
}

/// Whether it is one of the `words`, which spaces part.
pub(crate) fn is_among(word: &str, words: &str) -> bool {
    words.contains(word) && words.split(' ').any(|own| own == word)
}

pub(crate) fn is_a_number(cell: &str) -> bool {
    cell == "NA" || cell.replace(',', ".").replace('−', "-").parse::<f64>().is_ok()
}

/// How one file writes its numbers.
#[derive(Clone, Copy)]
pub(crate) struct Numbers {
    /// Whether some cell shows beyond doubt that its comma, or its point, marks decimals.
    has_decimal_comma: bool,
    has_decimal_point: bool,
    delimiter: u8,
}

/// Whether `cell` could be a whole number with `mark` between its thousands.
fn is_grouped(cell: &str, mark: char) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    cell.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(front, back)| {
        (1..=3).contains(&front.len())
            && !front.starts_with('0')
            && back.len() == 3
            && digits(front)
            && digits(back)
    })
}

impl Numbers {
    pub(crate) fn of<'a>(cells: impl Iterator<Item = &'a String> + Clone, delimiter: u8) -> Self {
        let shows = |mark: char| {
            cells.clone().any(|cell| {
                cell.contains(mark)
                    && !is_grouped(cell, mark)
                    && cell.replace(mark, ".").parse::<f64>().is_ok()
            })
        };
        Self { has_decimal_comma: shows(','), has_decimal_point: shows('.'), delimiter }
    }

    pub(crate) fn read(&self, cell: &str) -> Result<f64, String> {
        let comma_is_decimal =
            (self.has_decimal_comma || self.delimiter == b';') && !self.has_decimal_point;
        if (is_grouped(cell, ',') && !comma_is_decimal)
            || (is_grouped(cell, '.') && (self.has_decimal_comma || comma_is_decimal))
            || (cell.contains(',') && cell.contains('.'))
        {
            return Err(format!(
                "{cell:.40?} is ambiguous: its mark may part thousands or decimals. Write it without thousands separators"
            ));
        }
        let plain = || {
            cell.trim_start_matches('\'')
                .replace(',', ".")
                .replace(['−', '–'], "-")
                .replace('∞', "inf")
                .parse()
        };
        let wrong = |_| legible(cell).err().unwrap_or(format!("{cell:.40?} is not a number"));
        cell.parse().or_else(|_| plain()).map_err(wrong)
    }
}

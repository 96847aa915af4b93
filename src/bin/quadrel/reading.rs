//! The flags that override what is guessed about an input file.

use quadrel::formats::{Header, Import};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading, where a guess is wrong")]
pub struct Reading {
    /// The columns of the coordinates, by name or by number from 1; one column of WKT points; or
    /// C.2,C.1 for the second and the first number in each field of column C
    #[arg(long, value_name = "A,B[,...]")]
    coords: Option<String>,
    /// Take degrees from their own columns alone, with no minutes or hemispheres from others
    #[arg(long)]
    as_written: bool,
    /// The encoding of text, such as utf-8, windows-1250 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// What separates fields: a character, tab, or space for any run of blanks
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// What quotes fields: a character, or none if quotes are ordinary text [default: "]
    #[arg(long, value_name = "CHAR|none", value_parser = quote)]
    quote: Option<Quote>,
    /// The decimal mark of coordinates and weights
    #[arg(long, value_name = "MARK", value_parser = [".", ","])]
    decimal: Option<String>,
    /// The line of the header, from 1, or none
    #[arg(long, value_name = "LINE", value_parser = header)]
    header: Option<Header>,
}

/// The value of `--quote`. It has a type of its own since clap gives a meaning to a nested `Option`.
#[derive(Clone, Copy)]
struct Quote(Option<char>);

impl Reading {
    pub fn import(&self) -> Import {
        let mut import = Import::new().as_written(self.as_written);
        if let Some(columns) = &self.coords {
            import = import.coordinates(columns.split(','));
        }
        import = self.encoding.iter().fold(import, Import::encoding);
        import = self.delimiter.into_iter().fold(import, Import::delimiter);
        import = self.quote.into_iter().map(|quote| quote.0).fold(import, Import::quote);
        import =
            self.decimal.iter().flat_map(|mark| mark.chars()).fold(import, Import::decimal_mark);
        self.header.into_iter().fold(import, Import::header)
    }
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "expected one character, tab or space"),
    }
}

fn quote(text: &str) -> Result<Quote, &'static str> {
    match text {
        "none" => Ok(Quote(None)),
        _ => text.parse().map(Some).map(Quote).map_err(|_| "expected one character, or none"),
    }
}

fn header(text: &str) -> Result<Header, &'static str> {
    match text.parse() {
        _ if text == "none" => Ok(Header::Absent),
        Ok(line @ 1..) => Ok(Header::Line(line)),
        _ => Err("expected the number of a line, from 1, or none"),
    }
}

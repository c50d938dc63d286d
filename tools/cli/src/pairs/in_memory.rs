//! Loading and dumping without a database, for the property tests and the fuzz targets.

use std::io::Cursor;
use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;
use sheaf_input::Source;
use sheafdb::DataType;

use super::codec::{Codecs, Field};
use super::formats::{self, DumpFormat, Dumped, Format, ReadArgs, Section, Sink, Writer};

pub type Pairs = Vec<[Vec<u8>; 2]>;

struct Collector(Codecs, Pairs);

impl Sink for Collector {
    fn section(&mut self, _: Section) -> Result<()> {
        Ok(())
    }

    fn pair(&mut self, key: Field<'_>, value: Field<'_>) -> Result<()> {
        let mut pair = [Vec::new(), Vec::new()];
        self.0.key.encode(key, &mut pair[0])?;
        self.0.value.encode(value, &mut pair[1])?;
        self.1.push(pair);
        Ok(())
    }

    fn takes_tuples(&self) -> bool {
        matches!(self.0.value.stored, DataType::Tuple(_))
    }

    fn has_tuple_keys(&self) -> bool {
        matches!(self.0.key.stored, DataType::Tuple(_))
    }
}

pub fn read(file: &[u8], format: Format, codecs: &Codecs) -> Result<Pairs> {
    let lines = Source::from_reader("file", Cursor::new(file.to_vec()))?.lines(None)?;
    let mut sink = Collector(codecs.clone(), Vec::new());
    formats::read(lines, Path::new("-"), &ReadArgs { format, ..ReadArgs::default() }, &mut sink)?;
    Ok(sink.1)
}

pub fn assert_round_trips(pairs: &Pairs, codecs: &Codecs) {
    for &format in DumpFormat::value_variants() {
        let mut file = Vec::new();
        let dumped = Dumped {
            format,
            codecs: codecs.clone(),
            is_map: false,
            sorted_keys: true,
            sorted_values: true,
            name: None,
            file_bytes: 0,
            raw_line_breaks: true,
            guard_formulas: true,
        };
        let mut writer = Writer::new(&mut file, dumped).unwrap();
        pairs.iter().for_each(|[key, value]| writer.pair(key, value).unwrap());
        writer.finish().unwrap();
        let text = str::from_utf8(&file).unwrap();
        let read_back =
            read(&file, Format::Auto, codecs).unwrap_or_else(|error| panic!("{error}: {text:?}"));
        assert_eq!(&read_back, pairs, "{text:?}");
    }
}

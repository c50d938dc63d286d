use anyhow::Result;
use sheaf_input::{JsonRecords, Lines};

use super::{ReadArgs, Sink};
use crate::pairs::codec::Field;

pub fn read(lines: Lines, args: &ReadArgs, sink: &mut impl Sink) -> Result<Vec<String>> {
    let mut records = JsonRecords::new(lines, sink.has_tuple_keys())?;
    while let Some(record) = records.next_record()? {
        let is_array = record.names().is_empty();
        let find = |given: &Option<String>, side: &str, position: &str| {
            let field = given.as_deref().unwrap_or(if is_array { position } else { side });
            let explain = |error: sheaf_input::Error| {
                record.error(format!("{}; choose with --{side}-field", error.cause()))
            };
            record.require(field).map_err(explain)
        };
        let key = find(&args.key_field, "key", "1")?;
        let value = find(&args.value_field, "value", "2")?;
        let list = value.items().filter(|_| !sink.takes_tuples());
        for &value in list.as_deref().unwrap_or(&[value]) {
            sink.pair(Field::Json(key), Field::Json(value))
                .map_err(|cause| record.error(format!("{cause:#}")))?;
        }
    }
    Ok(records.lines().warnings())
}

//! The map from each table's name to its schema and fixed fields. Its own are in the root.

use super::keys::KeyShape;
use super::pairs::Pairs;
use super::{Context, Cursor, Layout, Scan, Schema, StoredType, Table, TableKind};
use crate::alloc::{self, USER_ROOT};
use crate::bytes::{array_at, get_u32, get_u64, set_uint};
use crate::dictionary::Dictionary;
use crate::error::Result;
use crate::storage::{Draft, Space};

const KEYS_AT: usize = 32;
const PAIRS_AT: usize = KEYS_AT + Dictionary::BYTES;
const NAMES_AT: usize = PAIRS_AT + Pairs::BYTES;

pub(crate) struct Catalog(pub(super) Table);

impl Catalog {
    pub fn open(space: &impl Space, context: Context) -> Result<Self> {
        let keys = Dictionary::decode::<KeyShape>(space, USER_ROOT, space.block(USER_ROOT)?)?;
        Ok(Self(Table { keys, len: keys.len(), ..Table::new(context, Layout::Single) }))
    }

    pub fn get(&self, space: &impl Space, name: &str) -> Result<Option<(Schema, Table)>> {
        let scan = self.0.scan(space, name.as_bytes())?;
        (scan.len() > 0).then(|| self.decode(space, scan)).transpose()
    }

    /// Every table, in order of name.
    pub fn list(&self, space: &impl Space) -> Result<Vec<(String, Schema, Table)>> {
        let (mut tables, mut cursor) = (Vec::new(), Cursor::default());
        while let Some((name, scan)) = self.0.next_key(space, &mut cursor)? {
            let name = String::from_utf8(name.into_owned());
            let name =
                name.map_err(|_| space.damaged(scan.position(), "a table's name is not text"))?;
            let (schema, table) = self.decode(space, scan)?;
            tables.push((name, schema, table));
        }
        tables.sort_unstable_by(|left, right| left.0.cmp(&right.0));
        Ok(tables)
    }

    fn decode(&self, space: &impl Space, mut scan: Scan) -> Result<(Schema, Table)> {
        let at = scan.position();
        let bytes = scan.next_chunk(space)?.unwrap_or_default();
        let schema = decode_schema(&bytes)
            .filter(|schema| schema.check().is_ok() && get_u64(&bytes, 16) <= space.size());
        let schema =
            schema.ok_or_else(|| space.damaged(at, "a table's description is malformed"))?;
        let table = Table {
            len: get_u64(&bytes, 16),
            keys: Dictionary::decode::<KeyShape>(space, at, array_at(&bytes, KEYS_AT))?,
            pairs: Pairs::decode(space, at, array_at(&bytes, PAIRS_AT))?,
            ..self.new_table(&schema)
        };
        Ok((schema, table))
    }

    /// An empty table, which takes no space until it is stored.
    pub fn new_table(&self, schema: &Schema) -> Table {
        Table::new(self.0.context, schema.layout())
    }

    pub fn store(
        &mut self,
        draft: &mut Draft,
        name: &str,
        schema: &Schema,
        table: &Table,
    ) -> Result<()> {
        let mut bytes = vec![0; NAMES_AT];
        bytes[0] = if schema.kind == TableKind::Multimap { 1 } else { 2 };
        set_uint::<4>(&mut bytes, 4, schema.key.width().unwrap_or(0) as u64);
        set_uint::<4>(&mut bytes, 8, schema.value.width().unwrap_or(0) as u64);
        set_uint::<4>(&mut bytes, 12, schema.key.name().len() as u64);
        set_uint::<8>(&mut bytes, 16, table.len);
        bytes[KEYS_AT..PAIRS_AT].copy_from_slice(&table.keys.encode());
        bytes[PAIRS_AT..].copy_from_slice(&table.pairs.encode());
        bytes.extend(schema.key.name().bytes().chain(schema.value.name().bytes()));
        self.0.insert(draft, name.as_bytes(), &bytes)?;
        draft.update(USER_ROOT, &self.0.keys.encode())
    }

    /// Removes a table and frees its blocks, in time proportional to its keys and bins.
    pub fn delete(&mut self, draft: &mut Draft, name: &str, table: &Table) -> Result<()> {
        let mut blocks = Vec::new();
        table.survey(draft, &mut |block| {
            blocks.push(block);
            draft.ensure(blocks.len() as u64 <= draft.size(), block.at, "two blocks overlap")
        })?;
        blocks.sort_unstable_by_key(|block| block.at);
        blocks.into_iter().try_for_each(|block| alloc::free(draft, block))?;
        self.0.remove_all(draft, name.as_bytes())?;
        draft.update(USER_ROOT, &self.0.keys.encode())
    }
}

fn decode_schema(bytes: &[u8]) -> Option<Schema> {
    let (fields, names) = bytes.split_at_checked(NAMES_AT)?;
    let (key_name, value_name) =
        std::str::from_utf8(names).ok()?.split_at_checked(get_u32(fields, 12) as usize)?;
    let stored =
        |name: &str, at| StoredType::new(name.to_owned(), Some(get_u32(fields, at) as usize));
    let kind = match get_u32(fields, 0) {
        1 => TableKind::Multimap,
        2 => TableKind::Map,
        _ => return None,
    };
    Some(Schema { kind, key: stored(key_name, 4), value: stored(value_name, 8) })
}

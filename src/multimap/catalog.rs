//! The map from each table's name to its schema and fixed fields. Its own are in the root.

use super::keys::KeyShape;
use super::pairs::PairTable;
use super::sorted_keys::SortedKeys;
use super::{Context, Cursor, Layout, Packing, Scan, Schema, StoredType, Table, TableKind};
use crate::alloc::USER_ROOT;
use crate::bytes::{array_at, get_u32, get_u64, set_uint};
use crate::dictionary::Dictionary;
use crate::error::Result;
use crate::storage::{Draft, Space};

const KIND_AT: usize = 0;
const KEY_WIDTH_AT: usize = 4;
const VALUE_WIDTH_AT: usize = 8;
const KEY_NAME_LEN_AT: usize = 12;
const LEN_AT: usize = 16;
const LAYOUT_AT: usize = 24;
const KEYS_AT: usize = 32;
const PAIRS_AT: usize = KEYS_AT + Dictionary::BYTES;
/// The sorted keys follow, if there are any, and then the types' names.
const FIXED_BYTES: usize = PAIRS_AT + PairTable::BYTES;

#[derive(Clone)]
pub(crate) struct Catalog(pub(super) Table);

impl Catalog {
    pub fn open(space: &impl Space, context: Context) -> Result<Self> {
        let keys = Dictionary::decode::<KeyShape>(space, USER_ROOT, space.block(USER_ROOT)?)?;
        Ok(Self(Table { keys, len: keys.len(), ..Table::new(context, Packing::Single) }))
    }

    pub fn get(&self, space: &impl Space, name: &str) -> Result<Option<(Schema, Table)>> {
        let scan = self.0.scan(space, name.as_bytes())?;
        (scan.len() > 0).then(|| self.decode(space, scan)).transpose()
    }

    /// Every table, in order of name.
    pub fn list(&self, space: &impl Space) -> Result<Vec<(String, Schema, Table)>> {
        let mut tables = Vec::new();
        let mut cursor = Cursor::default();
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

    pub(super) fn decode(&self, space: &impl Space, mut scan: Scan) -> Result<(Schema, Table)> {
        let at = scan.position();
        let bytes = scan.next_chunk(space)?.unwrap_or_default();
        let schema = decode_schema(&bytes)
            .filter(|schema| schema.check().is_ok() && get_u64(&bytes, LEN_AT) <= space.size());
        let schema =
            schema.ok_or_else(|| space.damaged(at, "a table's description is malformed"))?;
        let mut table = Table {
            len: get_u64(&bytes, LEN_AT),
            keys: Dictionary::decode::<KeyShape>(space, at, array_at(&bytes, KEYS_AT))?,
            pairs: PairTable::decode(space, at, array_at(&bytes, PAIRS_AT))?,
            ..self.new_table(&schema)
        };
        if let Some(keys) = &mut table.sorted_keys {
            keys.decode(array_at(&bytes, FIXED_BYTES));
            let is_counted = u64::from(keys.set.count) == table.keys.len();
            space.ensure(is_counted, at, "the sorted keys are not the table's keys")?;
        }
        Ok((schema, table))
    }

    /// An empty table, which takes no space until it is stored.
    pub fn new_table(&self, schema: &Schema) -> Table {
        Table {
            value_order: schema.value_order(),
            sorted_keys: schema.key_order().map(SortedKeys::new),
            ..Table::new(self.0.context, schema.packing())
        }
    }

    pub fn store(
        &mut self,
        draft: &mut Draft,
        name: &str,
        schema: &Schema,
        table: &Table,
    ) -> Result<()> {
        schema.claim_version(draft);
        let mut bytes = vec![0; FIXED_BYTES];
        bytes[KIND_AT] = schema.kind.number();
        set_uint::<4>(&mut bytes, KEY_WIDTH_AT, schema.key.width().unwrap_or(0) as u64);
        set_uint::<4>(&mut bytes, VALUE_WIDTH_AT, schema.value.width().unwrap_or(0) as u64);
        set_uint::<4>(&mut bytes, KEY_NAME_LEN_AT, schema.key.name().len() as u64);
        set_uint::<8>(&mut bytes, LEN_AT, table.len);
        bytes[LAYOUT_AT] = schema.layout.bits();
        bytes[KEYS_AT..PAIRS_AT].copy_from_slice(&table.keys.encode());
        bytes[PAIRS_AT..].copy_from_slice(&table.pairs.encode());
        bytes.extend(table.sorted_keys.iter().flat_map(SortedKeys::encode));
        bytes.extend(schema.key.name().bytes().chain(schema.value.name().bytes()));
        self.0.insert(draft, name.as_bytes(), &bytes)?;
        draft.update(USER_ROOT, &self.0.keys.encode())
    }

    /// Removes a table and frees its blocks, in time proportional to its keys and bins.
    pub fn delete(&mut self, draft: &mut Draft, name: &str, table: &Table) -> Result<()> {
        table.free(draft)?;
        self.forget(draft, name)
    }

    /// Removes a table's name, and leaves its blocks to the caller.
    pub fn forget(&mut self, draft: &mut Draft, name: &str) -> Result<()> {
        self.0.remove_all(draft, name.as_bytes())?;
        draft.update(USER_ROOT, &self.0.keys.encode())
    }
}

fn decode_schema(bytes: &[u8]) -> Option<Schema> {
    let layout = Layout::from_bits(get_u64(bytes.get(..FIXED_BYTES)?, LAYOUT_AT))?;
    let names_at = FIXED_BYTES + if layout.sorted_keys { SortedKeys::BYTES } else { 0 };
    let (fields, names) = bytes.split_at_checked(names_at)?;
    let (key_name, value_name) =
        std::str::from_utf8(names)
            .ok()?
            .split_at_checked(get_u32(fields, KEY_NAME_LEN_AT) as usize)?;
    let stored =
        |name: &str, at| StoredType::new(name.to_owned(), Some(get_u32(fields, at) as usize));
    let kind = TableKind::from_number(get_u32(fields, KIND_AT).into())?;
    Some(Schema {
        kind,
        key: stored(key_name, KEY_WIDTH_AT),
        value: stored(value_name, VALUE_WIDTH_AT),
        layout,
    })
}

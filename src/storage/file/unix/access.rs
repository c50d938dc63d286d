//! Who may use a file, and how that is passed on to one that holds the same data.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

/// The kinds of entries in a POSIX access list, in the order in which Linux wants them. The entry
/// for all others comes last.
const OWNER: u16 = 0x01;
const NAMED_USER: u16 = 0x02;
const GROUP: u16 = 0x04;
const NAMED_GROUP: u16 = 0x08;
/// Limits what the three kinds before it grant.
const MASK: u16 = 0x10;

const WRITE: u16 = 0o2;
const ALL: u16 = 0o7;

/// A file's owner, group, mode and access list.
#[derive(Clone, Debug, Default)]
pub struct Access {
    owner: u32,
    group: u32,
    mode: u32,
    /// Empty if the mode says it all.
    list: Vec<Entry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    kind: u16,
    /// The user or group, if the entry names one.
    id: u32,
    rights: u16,
}

impl Access {
    pub(super) fn of(file: &File) -> io::Result<Self> {
        let metadata = file.metadata()?;
        let list = stored::read(file)?;
        Ok(Self { owner: metadata.uid(), group: metadata.gid(), mode: metadata.mode(), list })
    }

    /// As [`super::File::grant`].
    pub(super) fn grant(&self, file: &File) -> io::Result<()> {
        // Only its members may choose a group, and only the superuser may give a file away.
        let _ = fchown(file, None, Some(self.group));
        let _ = fchown(file, Some(self.owner), None);
        let now = file.metadata()?;
        if !self.list.is_empty()
            && stored::write(file, &self.list_for(now.uid(), now.gid())).is_ok()
        {
            return Ok(());
        }
        // A list that came from the folder's default would take effect with the mode.
        stored::remove(file)?;
        let mut mode = self.mode & 0o777 | u32::from(WRITE) << 6;
        if !self.list.is_empty() || now.gid() != self.group {
            mode = mode & 0o700 | (u32::from(self.least_rights()) * 0o011);
        }
        // Some file systems have one mode for all files, and refuse to set any.
        if now.mode() & 0o777 == mode {
            return Ok(());
        }
        file.set_permissions(Permissions::from_mode(mode))
    }

    /// What everyone but the owner may do, whichever groups they are in.
    fn least_rights(&self) -> u16 {
        let by_mode = (self.mode >> 3 & self.mode) as u16 & ALL;
        let others = self.list.iter().filter(|entry| entry.kind != OWNER);
        others.fold(by_mode, |least, entry| least & entry.rights)
    }

    /// The list for a file of `owner` and `group`. Those whom they displace are named in it.
    fn list_for(&self, owner: u32, group: u32) -> Vec<Entry> {
        let mut list = self.list.clone();
        if (owner, group) != (self.owner, self.group) {
            // The mask has to make room for the former owner, which must not help anyone else.
            let mask = (self.mode >> 3) as u16 & ALL;
            for entry in &mut list {
                match entry.kind {
                    NAMED_USER | GROUP | NAMED_GROUP => entry.rights &= mask,
                    MASK => entry.rights |= (self.mode >> 6 | self.mode) as u16 & ALL,
                    _ => {}
                }
            }
        }
        let mut named = Vec::new();
        for entry in &mut list {
            if entry.kind == OWNER && owner != self.owner {
                named.push(Entry { kind: NAMED_USER, id: self.owner, ..*entry });
            }
            if entry.kind == OWNER {
                entry.rights |= WRITE;
            }
            if entry.kind == GROUP && group != self.group {
                named.push(Entry { kind: NAMED_GROUP, id: self.group, ..*entry });
                entry.rights = self.least_rights();
            }
        }
        list.retain(|old| !named.iter().any(|new| (new.kind, new.id) == (old.kind, old.id)));
        list.extend(named);
        list.sort_unstable();
        list
    }
}

/// Linux keeps a list in an extended attribute: a version, and then eight bytes for each entry.
#[cfg(target_os = "linux")]
mod stored {
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    use rustix::io::Errno;

    use super::{Entry, File, io};
    use crate::bytes::{get_u32, get_uint};

    const NAME: &str = "system.posix_acl_access";
    const VERSION: [u8; 4] = 2u32.to_le_bytes();
    const MAX_ATTRIBUTE_BYTES: usize = 64 << 10;

    pub fn read(file: &File) -> io::Result<Vec<Entry>> {
        let mut bytes = vec![0; MAX_ATTRIBUTE_BYTES];
        let len = match fgetxattr(file, NAME, &mut bytes[..]) {
            Err(Errno::NODATA | Errno::NOTSUP) => return Ok(Vec::new()),
            len => len?,
        };
        let entries = bytes[..len].strip_prefix(&VERSION).ok_or(io::ErrorKind::Unsupported)?;
        let decode = |bytes: &[u8]| Entry {
            kind: get_uint::<2>(bytes, 0) as u16,
            rights: get_uint::<2>(bytes, 2) as u16,
            id: get_u32(bytes, 4),
        };
        Ok(entries.chunks_exact(8).map(decode).collect())
    }

    pub fn write(file: &File, list: &[Entry]) -> io::Result<()> {
        let mut bytes = VERSION.to_vec();
        for entry in list {
            bytes.extend(entry.kind.to_le_bytes());
            bytes.extend(entry.rights.to_le_bytes());
            bytes.extend(entry.id.to_le_bytes());
        }
        Ok(fsetxattr(file, NAME, &bytes, XattrFlags::empty())?)
    }

    pub fn remove(file: &File) -> io::Result<()> {
        if read(file)?.is_empty() { Ok(()) } else { Ok(fremovexattr(file, NAME)?) }
    }
}

/// Other systems have no POSIX access lists.
#[cfg(not(target_os = "linux"))]
mod stored {
    use super::{Entry, File, io};

    pub fn read(_: &File) -> io::Result<Vec<Entry>> {
        Ok(Vec::new())
    }

    pub fn write(_: &File, _: &[Entry]) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn remove(_: &File) -> io::Result<()> {
        Ok(())
    }
}

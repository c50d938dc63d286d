//! Who may use a file, and how that is passed on to one that holds the same data.

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED, LocalFree};
use windows_sys::Win32::Security::Authorization::{
    ConvertSecurityDescriptorToStringSecurityDescriptorW as to_text,
    ConvertStringSecurityDescriptorToSecurityDescriptorW as from_text, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION as LIST, GetKernelObjectSecurity, SECURITY_ATTRIBUTES,
    SetKernelObjectSecurity,
};

use super::{check, has_code};

/// The entry that lets a file's owner do everything, whoever that is.
const OWNER_ENTRY: &str = "(A;;FA;;;OW)";
/// How each entry that allows something starts. Those that deny come before them.
const ALLOWS: &str = "(A;";
/// An access list has at most 64 KiB, and a descriptor's header is short.
const MAX_DESCRIPTOR_WORDS: usize = (65 << 10) / size_of::<u64>();

/// A file's access list, in the system's text form. Some file systems have none.
#[derive(Clone, Debug, Default)]
pub struct Access(Option<String>);

impl Access {
    pub(super) fn of(file: &File) -> io::Result<Self> {
        let mut words = vec![0u64; MAX_DESCRIPTOR_WORDS];
        let (size, descriptor) = (size_of_val(&words[..]) as u32, words.as_mut_ptr().cast());
        // SAFETY: the handle is open, and the pointer is to `size` aligned bytes.
        let read = unsafe {
            GetKernelObjectSecurity(file.as_raw_handle(), LIST, descriptor, size, &mut 0)
        };
        match check(read) {
            Err(error) if lacks_lists(&error) => return Ok(Self(None)),
            result => result?,
        }
        let mut text = null_mut();
        // SAFETY: the descriptor has just been filled in. The call gives a string that ends with a
        // zero, which is read that far and then freed.
        unsafe {
            check(to_text(descriptor, SDDL_REVISION_1, LIST, &raw mut text, null_mut()))?;
            let len = (0..).take_while(|&at| *text.add(at) != 0).count();
            let list = String::from_utf16_lossy(std::slice::from_raw_parts(text, len));
            LocalFree(text.cast());
            Ok(Self(Some(list)))
        }
    }

    /// As [`super::File::grant`].
    pub(super) fn grant(&self, file: &File) -> io::Result<()> {
        let Some(list) = self.0.as_deref().filter(|list| !list.is_empty()) else { return Ok(()) };
        let descriptor = match list.contains(OWNER_ENTRY) {
            true => Descriptor::new(list)?,
            false => Descriptor::new(&list.replacen(ALLOWS, &[OWNER_ENTRY, ALLOWS].concat(), 1))?,
        };
        // SAFETY: the handle is open, and the descriptor lives on.
        match check(unsafe { SetKernelObjectSecurity(file.as_raw_handle(), LIST, descriptor.0) }) {
            Err(error) if lacks_lists(&error) => Ok(()),
            result => result,
        }
    }
}

fn lacks_lists(error: &io::Error) -> bool {
    has_code(error, ERROR_NOT_SUPPORTED) || has_code(error, ERROR_INVALID_FUNCTION)
}

/// An access list in the form that system calls take.
pub(super) struct Descriptor(*mut c_void);

impl Descriptor {
    /// For the owner alone, with nothing from the folder.
    pub fn private() -> io::Result<Self> {
        Self::new(&format!("D:P{OWNER_ENTRY}"))
    }

    fn new(text: &str) -> io::Result<Self> {
        let (text, mut made) = (Vec::from_iter(text.encode_utf16().chain([0])), null_mut());
        // SAFETY: the text ends with a zero, and the last pointer may be null.
        check(unsafe { from_text(text.as_ptr(), SDDL_REVISION_1, &raw mut made, null_mut()) })?;
        Ok(Self(made))
    }

    /// They point to this descriptor.
    pub fn attributes(&self) -> SECURITY_ATTRIBUTES {
        SECURITY_ATTRIBUTES {
            nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
            lpSecurityDescriptor: self.0,
            bInheritHandle: 0,
        }
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        // SAFETY: the system allocated it for this call to free.
        unsafe { LocalFree(self.0) };
    }
}

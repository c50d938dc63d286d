//! Who may use a file, and how that is passed on to one that holds the same data.

use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{
    ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED, HANDLE, LocalFree,
};
use windows_sys::Win32::Security::Authorization::{
    ConvertSecurityDescriptorToStringSecurityDescriptorW as to_text, ConvertSidToStringSidW,
    ConvertStringSecurityDescriptorToSecurityDescriptorW as from_text, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION as LIST, GetKernelObjectSecurity, GetTokenInformation,
    SECURITY_ATTRIBUTES, SetKernelObjectSecurity, TOKEN_USER, TokenUser,
};

use super::{check, has_code};

/// Stands for the token that this thread acts with, and need not be closed.
const EFFECTIVE_TOKEN: HANDLE = -6isize as HANDLE;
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
        let size = size_of_val(&words[..]) as u32;
        let descriptor = words.as_mut_ptr().cast();
        // SAFETY: the handle is open, and the pointer is to `size` aligned bytes.
        let read = unsafe {
            GetKernelObjectSecurity(file.as_raw_handle(), LIST, descriptor, size, &mut 0)
        };
        match check(read) {
            Err(error) if lacks_lists(&error) => return Ok(Self(None)),
            result => result?,
        }
        // SAFETY: the descriptor has just been filled in.
        unsafe { text_of(descriptor) }.map(|list| Self(Some(list)))
    }

    /// As [`super::File::grant`].
    pub(super) fn grant(&self, file: &File) -> io::Result<()> {
        let Some(list) = self.0.as_deref().filter(|list| !list.is_empty()) else { return Ok(()) };
        let own = own_entry()?;
        let descriptor = match list.contains(&own) {
            true => Descriptor::new(list)?,
            false => Descriptor::new(&list.replacen(ALLOWS, &(own + ALLOWS), 1))?,
        };
        // SAFETY: the handle is open, and the descriptor lives on.
        match check(unsafe { SetKernelObjectSecurity(file.as_raw_handle(), LIST, descriptor.0) }) {
            Err(error) if lacks_lists(&error) => Ok(()),
            result => result,
        }
    }
}

/// The entry that lets this thread's user do everything, as the system would spell it.
fn own_entry() -> io::Result<String> {
    // SAFETY: the descriptor lives on.
    let list = unsafe { text_of(Descriptor::private()?.0) }?;
    Ok(list[list.find(ALLOWS).unwrap_or(0)..].to_owned())
}

/// # Safety
///
/// The pointer must be to a valid descriptor.
unsafe fn text_of(descriptor: *mut c_void) -> io::Result<String> {
    let mut text = null_mut();
    // SAFETY: the last pointer may be null, and a call that succeeds gives a string to be freed.
    unsafe {
        check(to_text(descriptor, SDDL_REVISION_1, LIST, &raw mut text, null_mut()))?;
        Ok(take_string(text))
    }
}

/// # Safety
///
/// The system must have allocated the string, which ends with a zero, for the caller to free.
unsafe fn take_string(text: *mut u16) -> String {
    // SAFETY: it is read as far as the zero, and not used again.
    unsafe {
        let len = (0..isize::MAX as usize).take_while(|&at| *text.add(at) != 0).count();
        let string = String::from_utf16_lossy(std::slice::from_raw_parts(text, len));
        LocalFree(text.cast());
        string
    }
}

fn lacks_lists(error: &io::Error) -> bool {
    has_code(error, ERROR_NOT_SUPPORTED) || has_code(error, ERROR_INVALID_FUNCTION)
}

/// An access list in the form that system calls take.
pub(super) struct Descriptor(*mut c_void);

impl Descriptor {
    /// For this thread's user alone, with nothing from the folder.
    pub fn private() -> io::Result<Self> {
        // The user's id, of at most 68 bytes, follows the structure that points to it.
        let mut words = [0u64; 16];
        let mut text = null_mut();
        let size = size_of_val(&words) as u32;
        let user = words.as_mut_ptr().cast::<TOKEN_USER>();
        // SAFETY: the first call fills in `size` aligned bytes, and the second gives a string to be freed.
        let id = unsafe {
            check(GetTokenInformation(EFFECTIVE_TOKEN, TokenUser, user.cast(), size, &mut 0))?;
            check(ConvertSidToStringSidW((*user).User.Sid, &raw mut text))?;
            take_string(text)
        };
        Self::new(&format!("D:P(A;;FA;;;{id})"))
    }

    fn new(text: &str) -> io::Result<Self> {
        let text = Vec::from_iter(text.encode_utf16().chain([0]));
        let mut made = null_mut();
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

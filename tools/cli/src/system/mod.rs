//! What the command does differently from one operating system to another.

cfg_select! {
    windows => { mod windows; pub use windows::*; }
    _ => { mod unix; pub use unix::*; }
}

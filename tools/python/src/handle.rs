//! Resources that Python objects refer to, and that can end while those objects live on.
//!
//! Handles form a tree: a database, its transactions, their iterators. Ending one ends all below
//! it, so closing a database releases its files whatever objects the program still holds.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, MutexGuard, OnceLock, Weak};

use pyo3::prelude::*;

use crate::error::{ClosedError, Failure, ForkError, Result, TransactionFinishedError};
use crate::lock::Lock;

/// How many forks lie between this process and the one that loaded the module. Comparing it is
/// far cheaper than asking for the process id on every call.
static FORKS: AtomicU32 = AtomicU32::new(0);

#[pyfunction]
pub fn note_fork() {
    FORKS.fetch_add(1, Ordering::Relaxed);
}

/// Why a resource is gone.
#[derive(Clone, Copy)]
pub enum End {
    Closed(&'static str),
    Finished,
}

impl From<End> for Failure {
    #[cold]
    fn from(end: End) -> Self {
        Self::from(match end {
            End::Closed(what) => {
                ClosedError::new_err(format!("the {what} is closed; open it again"))
            }
            End::Finished => {
                TransactionFinishedError::new_err("the transaction has finished; begin another")
            }
        })
    }
}

trait Node: Send + Sync {
    fn discard(&self, end: End);
}

struct Slot<T> {
    resource: std::result::Result<T, End>,
    children: Vec<Weak<dyn Node>>,
}

/// A resource that has not ended, locked.
pub struct Guard<'a, T>(MutexGuard<'a, Slot<T>>);

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.0.resource.as_ref().unwrap_or_else(|_| unreachable!("the slot was checked"))
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        self.0.resource.as_mut().unwrap_or_else(|_| unreachable!("the slot was checked"))
    }
}

pub struct Handle<T: Send> {
    forks: u32,
    slot: Lock<Slot<T>>,
    /// Keeps the tree connected when Python drops an object in its middle.
    _parent: Option<Arc<dyn Node>>,
    renewal: Option<Renewal<T>>,
}

type Reopen<T> = Arc<dyn Fn() -> Result<T> + Send + Sync>;

/// How a resource that only reads goes on in a forked child: it is opened again on first use.
struct Renewal<T: Send> {
    reopen: Reopen<T>,
    /// A child cannot look into the slot, whose lock a thread that was left behind may hold.
    has_ended: AtomicBool,
    successor: OnceLock<Arc<Handle<T>>>,
}

impl<T: Send> Handle<T> {
    fn is_inherited(&self) -> bool {
        self.forks != FORKS.load(Ordering::Relaxed)
    }
}

impl<T: Send + 'static> Handle<T> {
    pub fn new(resource: T) -> Arc<Self> {
        Self::below(None, resource, None)
    }

    /// A handle that calls `reopen` in a forked child, in place of refusing to work there.
    pub fn renewable(
        resource: T,
        reopen: impl Fn() -> Result<T> + Send + Sync + 'static,
    ) -> Arc<Self> {
        Self::below(None, resource, Some(Arc::new(reopen)))
    }

    fn below(parent: Option<Arc<dyn Node>>, resource: T, reopen: Option<Reopen<T>>) -> Arc<Self> {
        let slot = Lock::new(Slot { resource: Ok(resource), children: Vec::new() });
        let renewal = reopen.map(|reopen| Renewal {
            reopen,
            has_ended: AtomicBool::new(false),
            successor: OnceLock::new(),
        });
        Arc::new(Self { forks: FORKS.load(Ordering::Relaxed), slot, _parent: parent, renewal })
    }

    /// The handle that works in this process. This comes before locking, since a thread that the
    /// fork left behind may hold the lock.
    #[inline(always)]
    fn current(&self, py: Python<'_>) -> Result<&Self> {
        if self.is_inherited() { self.renewed(py) } else { Ok(self) }
    }

    #[cold]
    fn renewed(&self, py: Python<'_>) -> Result<&Self> {
        let Some(Renewal { reopen, has_ended, successor }) = &self.renewal else {
            let message =
                "this object was made before a fork; open the database again in the child";
            return Err(ForkError::new_err(message).into());
        };
        if successor.get().is_none() {
            if has_ended.load(Ordering::Relaxed) {
                return Err(End::Closed("database").into());
            }
            // If another thread was quicker, this one's is dropped.
            let _ = successor.set(Self::below(None, py.detach(|| reopen())?, Some(reopen.clone())));
        }
        successor.get().expect("it was set").current(py)
    }

    /// The resource. No Python code may run until the guard is dropped.
    #[inline(always)]
    pub fn lock(&self, py: Python<'_>) -> Result<Guard<'_, T>> {
        let slot = self.current(py)?.slot.lock_attached(py);
        match slot.resource {
            Ok(_) => Ok(Guard(slot)),
            Err(end) => Err(end.into()),
        }
    }

    /// Fails unless the resource can be used.
    pub fn check(&self, py: Python<'_>) -> Result<()> {
        self.lock(py).map(drop)
    }

    /// Works on the resource, without the GIL if the work `is_long`. Short work keeps it, because
    /// getting it back from a busy thread takes milliseconds.
    #[inline(always)]
    pub fn run<R: Send>(
        &self,
        py: Python<'_>,
        is_long: bool,
        work: impl FnOnce(&mut T) -> Result<R> + Send,
    ) -> Result<R> {
        if !is_long {
            return work(&mut *self.lock(py)?);
        }
        let slot = &self.current(py)?.slot;
        py.detach(|| work(slot.lock_detached().resource.as_mut().map_err(|end| *end)?))
    }

    /// A handle that ends when this one does.
    pub fn adopt<C: Send + 'static>(
        self: &Arc<Self>,
        py: Python<'_>,
        resource: C,
    ) -> Result<Arc<Handle<C>>> {
        let child = Handle::below(Some(self.clone()), resource, None);
        let children = &mut self.lock(py)?.0.children;
        if children.len() == children.capacity() {
            children.retain(|child| child.strong_count() > 0);
            children.reserve(children.len());
        }
        children.push(Arc::downgrade(&child) as Weak<dyn Node>);
        Ok(child)
    }

    /// Ends the handle and its children, and gives the resource to `finish`, without the GIL.
    pub fn end<R: Send>(
        &self,
        py: Python<'_>,
        end: End,
        finish: impl FnOnce(T) -> Result<R> + Send,
    ) -> Result<R> {
        self.check(py)?;
        let current = self.current(py)?;
        py.detach(|| finish(current.take(end)?))
    }

    /// As [`end`](Self::end), but does nothing if the handle has ended or belongs to the parent.
    pub fn close(
        &self,
        py: Python<'_>,
        end: End,
        finish: impl FnOnce(T) -> Result<()> + Send,
    ) -> Result<()> {
        if let Some(renewal) = &self.renewal {
            renewal.has_ended.store(true, Ordering::Relaxed);
        }
        if self.is_inherited() {
            let successor = self.renewal.as_ref().and_then(|renewal| renewal.successor.get());
            return successor.map_or(Ok(()), |successor| successor.close(py, end, finish));
        }
        py.detach(|| self.take(end).map_or(Ok(()), finish))
    }

    /// Leaves a `with` block: `commit`s if it `succeeded`, and otherwise drops the resource.
    /// Returns false, since it never swallows the block's exception.
    pub fn exit(
        &self,
        py: Python<'_>,
        succeeded: bool,
        commit: impl FnOnce(T) -> Result<()> + Send,
    ) -> Result<bool> {
        // The block may have finished the transaction itself. If closing the database did so,
        // the changes are lost, and that must not pass for a commit.
        let is_finished = || {
            !self.is_inherited()
                && matches!(self.slot.lock_attached(py).resource, Err(End::Finished))
        };
        match succeeded && !is_finished() {
            true => self.end(py, End::Finished, commit)?,
            false => self.close(py, End::Finished, |_| Ok(()))?,
        }
        Ok(false)
    }

    fn take(&self, end: End) -> std::result::Result<T, End> {
        let mut slot = self.slot.lock_detached();
        let end = slot.resource.as_ref().err().copied().unwrap_or(end);
        let resource = std::mem::replace(&mut slot.resource, Err(end));
        let children = std::mem::take(&mut slot.children);
        drop(slot);
        children.iter().filter_map(Weak::upgrade).for_each(|child| child.discard(end));
        resource
    }
}

impl<T: Send + 'static> Node for Handle<T> {
    fn discard(&self, end: End) {
        drop(self.take(end));
    }
}

impl<T: Send> Drop for Handle<T> {
    fn drop(&mut self) {
        let resource = std::mem::replace(&mut self.slot.get_mut().resource, Err(End::Finished));
        if self.is_inherited() {
            // The files, locks and threads behind it are the parent's.
            std::mem::forget(resource);
        } else if let Ok(resource) = resource {
            // Closing can wait for the disk. If Python has shut down, the unused closure drops it.
            Python::try_attach(|py| py.detach(move || drop(resource)));
        }
    }
}

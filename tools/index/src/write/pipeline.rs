//! Preparing jobs on every core while one thread consumes the results in order.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::{Error, Result};

/// One writer cannot keep up with more workers than this.
const MOST_WORKERS: usize = 8;

/// Runs `produce` on a thread of its own, `prepare` on a pool, and `consume` on this thread.
///
/// `produce` hands each job to its argument, which waits while the pool is busy, so that memory
/// stays bounded. The first error of any stage ends all of them.
pub(crate) fn run<Job: Send, Prepared: Send>(
    produce: impl FnOnce(&mut dyn FnMut(Job) -> Result<()>) -> Result<()> + Send,
    prepare: impl Fn(Job) -> Result<Prepared> + Sync,
    mut consume: impl FnMut(Prepared) -> Result<()>,
) -> Result<()> {
    let workers = thread::available_parallelism().map_or(1, usize::from).min(MOST_WORKERS);
    let (job_sender, jobs) = mpsc::channel::<(Job, SyncSender<Result<Prepared>>)>();
    let (ticket_sender, tickets) = mpsc::sync_channel::<Receiver<_>>(workers + 1);
    let jobs = Mutex::new(jobs);
    let next_job = || jobs.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
    thread::scope(|scope| {
        for _ in 0..workers {
            scope.spawn(|| {
                while let Some((job, reply)) = next_job() {
                    // Nobody listens once the consumer has failed.
                    let _ = reply.send(prepare(job));
                }
            });
        }
        let producer = scope.spawn(move || {
            produce(&mut |job| {
                let (reply, ticket) = mpsc::sync_channel(1);
                ticket_sender.send(ticket).map_err(|_| Error::WriterFailed)?;
                job_sender.send((job, reply)).map_err(|_| Error::WriterFailed)
            })
        });
        for ticket in tickets {
            // A ticket is dropped unanswered only by a panic, which the scope passes on.
            consume(ticket.recv().map_err(|_| Error::WriterFailed)??)?;
        }
        producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

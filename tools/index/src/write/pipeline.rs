//! Preparing jobs on every core while one thread consumes the results in order.

use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, Builder};

use crate::{Error, Result};

/// Runs `produce` on a thread of its own, `prepare` on a pool of up to `workers` threads, and
/// `consume` on this thread. If the system refuses the threads, this one does it all.
///
/// `produce` hands each job to its argument, which waits while the pool is busy, so that memory
/// stays bounded. The first error of any stage ends all of them.
pub(crate) fn run<Job: Send, Prepared: Send>(
    workers: usize,
    produce: impl FnOnce(&mut dyn FnMut(Job) -> Result<()>) -> Result<()> + Send,
    prepare: impl Fn(Job) -> Result<Prepared> + Sync,
    mut consume: impl FnMut(Prepared) -> Result<()>,
) -> Result<()> {
    let (job_sender, jobs) = mpsc::channel::<(Job, SyncSender<Result<Prepared>>)>();
    let (ticket_sender, tickets) = mpsc::sync_channel::<Receiver<_>>(workers + 1);
    let jobs = Mutex::new(jobs);
    let next_job = || jobs.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
    let work = || {
        while let Some((job, reply)) = next_job() {
            // Nobody listens once the consumer has failed.
            let _ = reply.send(prepare(job));
        }
    };
    thread::scope(|scope| {
        // A refused thread drops its closure, so `produce` is sent only once its thread runs.
        let (hand_over, handed) = mpsc::sync_channel(1);
        let producer = Builder::new().spawn_scoped(scope, move || {
            let Ok(produce) = handed.recv() else { return Ok(()) };
            feed(produce, job_sender, ticket_sender)
        });
        let start_worker = |_| Builder::new().spawn_scoped(scope, work).ok();
        let producer = producer.ok().filter(|_| (0..workers).map_while(start_worker).count() > 0);
        let Some(producer) = producer else {
            drop(hand_over);
            return produce(&mut |job| consume(prepare(job)?));
        };
        hand_over.send(produce).map_err(|_| Error::WriterFailed)?;
        for ticket in tickets {
            // A ticket is dropped unanswered only by a panic, which the scope passes on.
            consume(ticket.recv().map_err(|_| Error::WriterFailed)??)?;
        }
        producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Gives each job to the pool, and the consumer a ticket for its result.
fn feed<Job, Reply>(
    produce: impl FnOnce(&mut dyn FnMut(Job) -> Result<()>) -> Result<()>,
    jobs: Sender<(Job, SyncSender<Reply>)>,
    tickets: SyncSender<Receiver<Reply>>,
) -> Result<()> {
    produce(&mut |job| {
        let (reply, ticket) = mpsc::sync_channel(1);
        tickets.send(ticket).map_err(|_| Error::WriterFailed)?;
        jobs.send((job, reply)).map_err(|_| Error::WriterFailed)
    })
}

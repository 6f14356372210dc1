//! Hands the server's log to a thread of its own, so that a reader who stops reading holds up no request.

use std::{
    io::{self, Write},
    mem,
    time::Duration,
};

use parking_lot::{Condvar, Mutex};

/// Lines that find this much waiting are dropped.
const MAX_WAITING_BYTES: usize = 4 * 1024 * 1024;
const FLUSH_TIME_LIMIT: Duration = Duration::from_millis(500);

struct Queue {
    waiting: Vec<u8>,
    dropped_lines: u64,
    is_writing: bool,
}

static QUEUE: Mutex<Queue> = Mutex::new(Queue { waiting: Vec::new(), dropped_lines: 0, is_writing: false });
static QUEUED: Condvar = Condvar::new();
static WRITTEN: Condvar = Condvar::new();

/// Starts the thread that writes the queue to standard output.
pub fn start() {
    std::thread::spawn(|| {
        loop {
            write_next();
        }
    });
}

fn write_next() {
    let mut queue = QUEUE.lock();
    QUEUED.wait_while(&mut queue, |queue| queue.waiting.is_empty());
    let lines = mem::take(&mut queue.waiting);
    let dropped_lines = mem::take(&mut queue.dropped_lines);
    queue.is_writing = true;
    drop(queue);
    if dropped_lines > 0 {
        tracing::warn!(droppedLines = dropped_lines, "log lines were dropped, because standard output was not read");
    }
    let _ = io::stdout().write_all(&lines);
    QUEUE.lock().is_writing = false;
    WRITTEN.notify_all();
}

/// Queues one whole line, or drops it if the queue is full.
pub fn push(line: &[u8]) {
    let mut queue = QUEUE.lock();
    if queue.waiting.len() < MAX_WAITING_BYTES {
        queue.waiting.extend_from_slice(line);
    } else {
        queue.dropped_lines += 1;
    }
    drop(queue);
    QUEUED.notify_one();
}

/// Waits a short while for the queue to be written, before the process ends.
pub fn flush() {
    let is_busy = |queue: &mut Queue| queue.is_writing || !queue.waiting.is_empty();
    WRITTEN.wait_while_for(&mut QUEUE.lock(), is_busy, FLUSH_TIME_LIMIT);
}

/// The queue, for a formatter that writes one line at a time.
pub struct Writer;

impl Write for Writer {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        push(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

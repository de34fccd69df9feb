//! Checks captures in parallel, one on each core, and shows the progress.

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use sha2::{Digest, Sha256};

use crate::analysis::{Settings, analyze};
use crate::capture::Capture;
use crate::config::Waiver;
use crate::report::check::{CaptureReport, Collector, InputFile};

pub struct Batch<'a> {
    pub settings: &'a Settings,
    pub waivers: &'a [Waiver],
    pub max_findings: usize,
    pub digests: bool,
}

/// The files of one capture.
struct Job<'a> {
    files: &'a [PathBuf],
    /// `None` if one of them is a pipe.
    octets: Option<u64>,
    consumed: OnceLock<Arc<AtomicU64>>,
    report: OnceLock<CaptureReport>,
}

/// The length of a regular file. `None` for a pipe or a device, which cannot be read a second time.
fn length(path: &Path) -> Option<u64> {
    path.metadata().ok().filter(|file| file.is_file() && path != Path::new("-")).map(|file| file.len())
}

fn sha256(path: &Path) -> io::Result<String> {
    let (mut file, mut digest, mut buffer) = (File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = file.read(&mut buffer)? {
        digest.update(&buffer[..count]);
    }
    Ok(digest.finalize().iter().map(|octet| format!("{octet:02x}")).collect())
}

/// Redraws the bar until the sender of `done` is dropped. A short run shows nothing.
fn show_progress(jobs: &[Job], done: &mpsc::Receiver<()>) {
    let total: Option<u64> = jobs.iter().map(|job| job.octets).sum();
    let template = if total.is_some() { "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left" } else { "{msg} {bytes}" };
    let mut bar = None;
    while done.recv_timeout(Duration::from_millis(250)) == Err(RecvTimeoutError::Timeout) {
        let style = || ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = bar.get_or_insert_with(|| ProgressBar::new(total.unwrap_or_default()).with_style(style()));
        bar.set_message(format!("checked {} of {}", jobs.iter().filter(|job| job.report.get().is_some()).count(), jobs.len()));
        bar.set_position(jobs.iter().filter_map(|job| job.consumed.get()).map(|octets| octets.load(Relaxed)).sum());
    }
    bar.iter().for_each(ProgressBar::finish_and_clear);
}

impl Batch<'_> {
    fn check(&self, job: &Job) -> CaptureReport {
        let (capture, mut collector) = (Capture::open(job.files), Collector::new(self.settings, self.waivers, self.max_findings));
        job.consumed.get_or_init(|| capture.consumed());
        let totals = analyze(capture, self.settings, &mut collector);
        let inputs = job.files.iter().map(|path| {
            let octets = length(path);
            let sha256 = if self.digests && octets.is_some() { sha256(path).ok() } else { None };
            InputFile { file: path.display().to_string(), octets, sha256 }
        });
        collector.finish(inputs.collect(), &totals)
    }

    /// The report of each group of files, in no fixed order.
    pub fn run(&self, groups: &[&[PathBuf]], threads: usize) -> Vec<CaptureReport> {
        let job =
            |files| Job { files, octets: files.iter().map(|it| length(it)).sum(), consumed: OnceLock::new(), report: OnceLock::new() };
        let mut jobs: Vec<Job> = groups.iter().copied().map(job).collect();
        // Start the largest first. Otherwise it may run alone at the end, while the other cores are idle.
        jobs.sort_by_key(|job| Reverse(job.octets));
        let threads = threads.min(jobs.len());
        let next = AtomicUsize::new(0);
        let work = || {
            while let Some(job) = jobs.get(next.fetch_add(1, Relaxed)) {
                job.report.get_or_init(|| self.check(job));
            }
        };
        thread::scope(|scope| {
            let (_running, done) = mpsc::channel();
            if io::stderr().is_terminal() {
                let jobs = &jobs;
                scope.spawn(move || show_progress(jobs, &done));
            }
            thread::scope(|workers| {
                for _ in 1..threads {
                    // If a thread cannot be started, the other threads do its work.
                    let _ = thread::Builder::new().stack_size(8 << 20).spawn_scoped(workers, work);
                }
                work();
            });
        });
        jobs.into_iter().filter_map(|job| job.report.into_inner()).collect()
    }
}

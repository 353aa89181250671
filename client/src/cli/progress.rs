//! Progress on standard error: a bar on a terminal, and plain lines otherwise.

use std::time::{Duration, Instant};

use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use residex::{Transfer, Update};

use super::print;

/// Between a stage's first and last plain line, one comes at most this often.
const LINE_GAP: Duration = Duration::from_secs(2);
const UPLOAD_GAP: Duration = Duration::from_millis(200);

pub const NO_WORKER: &str = "warning: no worker is alive, so the job waits; start `residex-server worker`";

pub struct Progress {
    bar: ProgressBar,
    last_line: Instant,
}

impl Progress {
    pub fn new() -> Progress {
        Progress { bar: ProgressBar::no_length(), last_line: Instant::now() }
    }

    fn restyle(&self, template: &str, message: &str) {
        self.bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
        self.bar.set_message(message.to_owned());
    }

    /// Shows a wait of unknown length.
    pub fn say_while(&mut self, doing: &str) {
        if !self.bar.is_hidden() {
            self.restyle("{spinner} {msg} {elapsed}", doing);
            self.bar.enable_steady_tick(Duration::from_millis(100));
        }
    }

    /// Shows the bytes that go to the server, and their rate, for as long as some uploads take.
    pub async fn while_uploading<T>(&mut self, transfer: &Transfer, uploads: impl Future<Output = T>) -> T {
        self.say_while("reading the files");
        let began = Instant::now();
        let before = transfer.sent();
        let rate = || HumanBytes(((transfer.sent() - before) as f64 / began.elapsed().as_secs_f64()) as u64);
        let mut uploads = std::pin::pin!(uploads);
        let result = loop {
            if let Ok(result) = tokio::time::timeout(UPLOAD_GAP, &mut uploads).await {
                break result;
            }
            let line =
                format!("uploading {} of {} at {}/s", HumanBytes(transfer.sent()), HumanBytes(transfer.due()), rate());
            if transfer.due() > before && !self.bar.is_hidden() {
                self.bar.set_message(line);
            } else if transfer.due() > before && self.last_line.elapsed() > LINE_GAP {
                self.last_line = Instant::now();
                print::aside(&line);
            }
        };
        if transfer.sent() > before {
            self.note(&format!("uploaded {} at {}/s", HumanBytes(transfer.sent() - before), rate()));
        }
        result
    }

    pub fn note(&self, note: &str) {
        self.bar.suspend(|| print::aside(note));
    }

    pub fn update(&mut self, update: Update) {
        match update {
            Update::Progress(stage) if self.bar.is_hidden() => {
                let due = stage.done == 0 || stage.done == stage.total || self.last_line.elapsed() > LINE_GAP;
                if due {
                    self.last_line = Instant::now();
                    print::aside(&format!("{} {}/{}", stage.stage, stage.done, stage.total));
                }
            }
            Update::Progress(stage) => {
                self.restyle("{msg:<12} {bar:40} {pos}/{len} {elapsed}", &stage.stage);
                self.bar.set_length(stage.total.into());
                self.bar.set_position(stage.done.into());
            }
            Update::Note(note) if ["succeeded", "failed", "cancelled"].contains(&note.as_str()) => {}
            Update::Note(note) if ["queued", "started"].contains(&note.as_str()) && !self.bar.is_hidden() => {
                self.say_while(&note)
            }
            Update::Note(note) => self.note(&note),
            Update::NoWorker => self.note(NO_WORKER),
            Update::Reconnecting(cause) => {
                self.note(&format!("lost the server ({cause}); reconnecting, while the job goes on"))
            }
            _ => {}
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

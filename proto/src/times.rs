//! How long things took, as the command line and the console both say it.

use std::time::SystemTime;

use crate::v1::Job;

/// To the millisecond.
pub fn seconds(duration: prost_types::Duration) -> f64 {
    duration.seconds as f64 + f64::from(duration.nanos / 1_000_000) / 1000.0
}

/// A time as people read it, or nothing.
pub fn span(seconds: Option<f64>) -> String {
    match seconds.map(|seconds| (seconds, seconds as u64 / 60)) {
        None => String::new(),
        Some((seconds, 0)) => format!("{seconds:.*} s", if seconds < 1.0 { 2 } else { 1 }),
        Some((seconds, minutes @ ..60)) => format!("{minutes} min {} s", seconds as u64 % 60),
        Some((_, minutes)) => format!("{} h {} min", minutes / 60, minutes % 60),
    }
}

impl Job {
    /// How long it ran, or has been running.
    pub fn running_seconds(&self) -> Option<f64> {
        let start = SystemTime::try_from(self.start_time?).ok()?;
        let end = self.end_time.and_then(|end| end.try_into().ok()).unwrap_or_else(SystemTime::now);
        Some(end.duration_since(start).unwrap_or_default().as_millis() as f64 / 1000.0)
    }
}

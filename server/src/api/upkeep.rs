//! What every API process does by the clock.

use std::time::Duration;

use tonic::Status;

use super::Api;
use super::status::Refusal;
use crate::retention::SWEEP;

/// How late a schedule or a deadline can be noticed.
const TICK: Duration = Duration::from_millis(500);
/// How long a schedule can stay lost from a queue that has gone back in time without a new connection.
const SCHEDULES_GAP: Duration = Duration::from_secs(30);

impl Api {
    /// Repeats a duty for ever. An outage is logged once.
    async fn repeat<F: Future<Output = Result<(), Refusal>>>(&self, name: &str, pause: Duration, duty: impl Fn() -> F) {
        let mut failing = false;
        loop {
            let failure = duty().await.err();
            if let Some(Refusal(status)) = failure.as_ref().filter(|_| !failing) {
                tracing::warn!(duty = name, cause = status.message(), "upkeep failed; trying until it works");
            }
            failing = failure.is_some();
            tokio::time::sleep(pause).await;
        }
    }

    /// Each duty is safe to drop at any point, and to run in several processes at once.
    pub(super) async fn keep_up(&self) {
        let (node, options) = (&self.node, &self.options);
        let sweep = || async {
            node.ensure_restored().await?;
            if node.queue.take_turn(SWEEP, options.sweep_every).await? {
                node.sweep(options.retention, options.keep_unused).await?;
            }
            Ok(())
        };
        let tokens = || async { Ok(self.tokens.reload().map_err(|error| Status::internal(format!("{error:#}")))?) };
        let health = || async {
            self.report_health(node.unreadiness().await.is_none()).await;
            Ok(())
        };
        tokio::join!(
            self.repeat("tokens", TICK, tokens),
            self.repeat("health", 4 * TICK, health),
            self.repeat("schedules", TICK, || self.fire_due()),
            self.repeat("lost schedules", SCHEDULES_GAP, || async { Ok(node.restore_schedules().await?) }),
            self.repeat("deadlines", TICK, || async { Ok(node.queue.enforce_deadlines().await?) }),
            self.repeat(SWEEP, options.sweep_every / 4, sweep),
        );
    }
}

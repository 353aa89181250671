//! Jobs that start by the clock. A firing and its job are one change, so any number of processes can be the scheduler.

use croner::Cron;
use croner::parser::{CronParser, FixedTimeRule, Seconds};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ZonedDateTime};
use serde::{Deserialize, Serialize};

use crate::backend::{Applied, Change, Table};
use crate::{Job, JobId, Millis, Opaque, Queue, QueueError, Submission};

/// The version of the record's format.
const FORMAT: u32 = 1;

/// What came of a firing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Firing {
    Started(JobId),
    /// This earlier job had not ended.
    Skipped(JobId),
    Refused(String),
}

/// It is stored as JSON, so a new field needs a default and an old one keeps its meaning.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schedule {
    format: u32,
    pub name: String,
    pub cron: String,
    pub timezone: String,
    /// What to submit.
    pub template: Opaque,
    pub created: Millis,
    pub paused: bool,
    /// `None` when the pattern never matches again.
    pub next: Option<Millis>,
    pub last: Option<(Millis, Firing)>,
    pub last_job: Option<JobId>,
    /// When it last changed. It rises with every change, whatever the clock says.
    #[serde(default)]
    pub revised: Millis,
}

impl Schedule {
    /// # Errors
    ///
    /// The pattern or the zone is not valid, or the pattern never matches.
    pub fn new(
        name: String,
        cron: String,
        timezone: String,
        template: Opaque,
        now: Millis,
    ) -> Result<Schedule, QueueError> {
        let schedule = Schedule {
            format: FORMAT,
            name,
            cron,
            timezone,
            template,
            created: now,
            paused: false,
            next: None,
            last: None,
            last_job: None,
            revised: now,
        };
        let next = schedule
            .after(now)?
            .ok_or_else(|| QueueError::BadTimetable(format!("the cron pattern `{}` never matches", schedule.cron)))?;
        Ok(Schedule { next: Some(next), ..schedule })
    }

    fn pattern(&self) -> Result<Cron, QueueError> {
        let parser =
            CronParser::builder().seconds(Seconds::Optional).fixed_time_rule(FixedTimeRule::NoWildcard).build();
        let bad = |cause| {
            QueueError::BadTimetable(format!("`{}` is not a cron pattern like '0 6 15 3 *': {cause}", self.cron))
        };
        parser.parse(&self.cron).map_err(bad)
    }

    fn local(&self, time: Millis) -> Result<ZonedDateTime, QueueError> {
        let unknown =
            |_| QueueError::BadTimetable(format!("`{}` is not a time zone like Europe/Tallinn", self.timezone));
        let time = Timestamp::from_second((time / 1000) as i64)
            .map_err(|error| QueueError::BadTimetable(error.to_string()))?;
        Ok(time.to_zoned_datetime(TimeZone::get(&self.timezone).map_err(unknown)?))
    }

    /// The first firing after a time.
    pub fn after(&self, time: Millis) -> Result<Option<Millis>, QueueError> {
        let next = self.pattern()?.find_next_occurrence(&self.local(time)?, false);
        Ok(next.ok().map(|next| next.timestamp().as_millisecond() as Millis))
    }

    /// The firing that is due. Of several that were missed, the last stands for all.
    pub fn due(&self, now: Millis) -> Result<Option<Millis>, QueueError> {
        let Some(first) = self.next.filter(|next| *next <= now && !self.paused) else { return Ok(None) };
        let last = self.pattern()?.find_previous_occurrence(&self.local(now)?, true);
        Ok(Some(last.map_or(first, |last| first.max(last.timestamp().as_millisecond() as Millis))))
    }

    /// Whether it has been due for longer than a firing usually takes.
    pub fn is_overdue(&self, now: Millis) -> bool {
        const USUAL_DELAY: Millis = 3000;
        !self.paused && self.next.is_some_and(|next| next + USUAL_DELAY < now)
    }

    /// The calendar year of a time, in the schedule's zone.
    pub fn year_at(&self, time: Millis) -> Result<i32, QueueError> {
        Ok(self.local(time)?.year().into())
    }

    pub fn decode(bytes: &[u8]) -> Result<Schedule, QueueError> {
        crate::job::decode(bytes, FORMAT)
    }

    pub fn encode(&self) -> Result<Vec<u8>, QueueError> {
        Ok(serde_json::to_vec(self)?)
    }
}

impl Queue {
    /// In order of name.
    pub async fn schedules(&self) -> Result<Vec<Schedule>, QueueError> {
        self.backend
            .list(Table::Schedules, None, usize::MAX)
            .await?
            .iter()
            .rev()
            .map(|(_, record)| Schedule::decode(record))
            .collect()
    }

    pub async fn find_schedule(&self, name: &str) -> Result<Option<Schedule>, QueueError> {
        self.backend.get(Table::Schedules, name).await?.as_deref().map(Schedule::decode).transpose()
    }

    /// Replaces a schedule, or its absence, by what `change` makes of it. Returns the new one.
    pub async fn change_schedule(
        &self,
        name: &str,
        change: impl Fn(Option<Schedule>) -> Result<Schedule, QueueError>,
    ) -> Result<Schedule, QueueError> {
        loop {
            let before = self.find_schedule(name).await?;
            let mut after = change(before.clone())?;
            let later = before.as_ref().map_or(0, |before| before.revised + 1);
            after.revised = after.revised.max(later).max(self.backend.now().await?);
            if self.restore_schedule(name, before.as_ref(), Some(&after)).await? {
                return Ok(after);
            }
        }
    }

    /// Writes a schedule as it is, or removes it, and says whether it was still `before`.
    pub async fn restore_schedule(
        &self,
        name: &str,
        before: Option<&Schedule>,
        after: Option<&Schedule>,
    ) -> Result<bool, QueueError> {
        let record = self.backend.get(Table::Schedules, name).await?;
        Ok(record.as_deref().map(Schedule::decode).transpose()?.as_ref() == before
            && self.swap(Table::Schedules, name, record, after.map(Schedule::encode).transpose()?).await?)
    }

    /// The schedule's last job, if that has not ended.
    pub async fn still_running(&self, schedule: &Schedule) -> Result<Option<JobId>, QueueError> {
        let Some(id) = schedule.last_job else { return Ok(None) };
        Ok(self.find(id).await?.filter(|job| !job.has_ended()).map(|_| id))
    }

    /// Queues a firing's job, or records why it has none, and sets the next time. Returns `None`, and does nothing,
    /// if the schedule is no longer `seen`: another process has fired it.
    pub async fn fire(
        &self,
        seen: &Schedule,
        next: Option<Millis>,
        job: Result<Submission, Firing>,
        most_active: u64,
    ) -> Result<Option<(Firing, Option<Job>)>, QueueError> {
        let (mut change, before) = (Change::default(), self.backend.get(Table::Schedules, &seen.name).await?);
        if before.as_deref().map(Schedule::decode).transpose()?.as_ref() != Some(seen) {
            return Ok(None);
        }
        let (firing, job) = match job {
            Ok(submission) => self
                .admit(&submission, most_active, &mut change)
                .await
                .map(|job| (Firing::Started(job.id()), Some(job)))?,
            Err(firing) => (firing, None),
        };
        let now = self.backend.now().await?;
        let last = Some((now, firing.clone()));
        let after = Schedule {
            next,
            last,
            revised: now.max(seen.revised + 1),
            last_job: job.as_ref().map(Job::id).or(seen.last_job),
            ..seen.clone()
        };
        change.expect.push((Table::Schedules, seen.name.clone(), before));
        change.write.push((Table::Schedules, seen.name.clone(), Some(after.encode()?)));
        Ok((self.apply(change).await? == Applied::Done).then_some((firing, job)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(time: &str) -> Millis {
        time.parse::<Timestamp>().unwrap().as_millisecond() as Millis
    }

    fn tallinn(cron: &str, created: &str) -> Schedule {
        Schedule::new("s".into(), cron.into(), "Europe/Tallinn".into(), Opaque::default(), millis(created)).unwrap()
    }

    /// What a scheduler that looks once a minute fires in two days.
    fn firings(cron: &str, from: &str) -> Vec<Millis> {
        let (mut schedule, mut fired) = (tallinn(cron, from), Vec::new());
        for now in (0..48 * 60).map(|minute| millis(from) + minute * 60_000 + 250) {
            if let Some(due) = schedule.due(now).unwrap() {
                fired.push(due);
                schedule.next = schedule.after(now).unwrap();
            }
        }
        fired
    }

    #[test]
    fn a_time_that_daylight_saving_skips_fires_once_at_the_end_of_the_gap() {
        // On 29 March 2026, Tallinn's clocks go from 03:00 to 04:00.
        assert_eq!(
            firings("30 3 * * *", "2026-03-28T12:00Z"),
            ["2026-03-29T04:00+03:00", "2026-03-30T03:30+03:00"].map(millis)
        );
    }

    #[test]
    fn a_time_that_daylight_saving_repeats_fires_once() {
        // On 25 October 2026, they go from 04:00 back to 03:00.
        assert_eq!(
            firings("30 3 * * *", "2026-10-24T12:00Z"),
            ["2026-10-25T03:30+03:00", "2026-10-26T03:30+02:00"].map(millis)
        );
        assert_eq!(
            firings("30 3,15 25 * *", "2026-10-24T12:00Z"),
            ["2026-10-25T03:30+03:00", "2026-10-25T15:30+02:00"].map(millis)
        );
    }

    #[test]
    fn the_last_missed_firing_stands_for_all_and_gives_the_year() {
        let schedule = tallinn("30 0 1 1 *", "2023-06-01T00:00Z");
        let due = schedule.due(millis("2026-12-31T00:00Z")).unwrap().unwrap();
        assert_eq!((due, schedule.year_at(due).unwrap()), (millis("2025-12-31T22:30Z"), 2026));
    }
}

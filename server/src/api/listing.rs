//! Pages of jobs, with filters.

use prost::Message;
use residex_jobs::Invalid;
use residex_proto::v1::{JobState, ListJobsRequest, ListJobsResponse};
use residex_queue::Job;

use super::Api;
use super::describe::{self, Describer};
use super::status::Refusal;
use crate::access::Caller;

const DEFAULT_PAGE: u32 = 50;
const LONGEST_PAGE: u32 = 200;
/// Keeps a page well under the 4 MiB that clients accept by default.
const PAGE_BYTES: usize = 1 << 20;
/// The jobs that one call looks through. With filters, a page may so be short or empty and not be the last.
const SEARCHED: usize = 1000;

/// `*` stands for any text, and `?` for one character.
fn matches(pattern: &str, text: &str) -> bool {
    let text: Vec<char> = text.chars().collect();
    // Whether the pattern so far can take in each number of characters.
    let mut takes = vec![false; text.len() + 1];
    takes[0] = true;
    for wanted in pattern.chars() {
        if wanted == '*' {
            (1..takes.len()).for_each(|count| takes[count] |= takes[count - 1]);
            continue;
        }
        for count in (1..takes.len()).rev() {
            takes[count] = takes[count - 1] && (wanted == '?' || wanted == text[count - 1]);
        }
        takes[0] = false;
    }
    takes[text.len()]
}

fn is_wanted(job: &Job, filter: &ListJobsRequest) -> bool {
    let name = job.submission.name.as_ref();
    let has_kind = || residex_jobs::spec_of(job).is_ok_and(|spec| spec.kind_name() == filter.kind);
    (filter.state() == JobState::Unspecified || filter.state() == describe::state(&job.state))
        && (filter.kind.is_empty() || has_kind())
        && (filter.name.is_empty() || name.is_some_and(|name| matches(&filter.name, &name.text)))
        && (filter.year == 0 || residex_jobs::year_of(job) == Some(filter.year))
}

impl Api {
    /// The ids of the jobs that read a job's results, newest first.
    pub async fn dependents(&self, id: &str) -> Result<Vec<String>, tonic::Status> {
        let id = self.find(id).await?.id();
        let jobs = self.node.queue.all_jobs().await.map_err(Refusal::from)?;
        let dependents = jobs.values().rev().filter(|job| job.submission.builds_on.contains(&id));
        Ok(dependents.map(|job| job.id().to_string()).collect())
    }

    pub(super) async fn list(&self, caller: &Caller, request: ListJobsRequest) -> Result<ListJobsResponse, Refusal> {
        let size = if request.page_size == 0 { DEFAULT_PAGE } else { request.page_size.min(LONGEST_PAGE) } as usize;
        let before = Some(&request.page_token).filter(|token| !token.is_empty()).map(|token| token.parse()).transpose();
        let before = before.map_err(|_| Invalid::new("page_token", "must come from an earlier page"))?;
        residex_jobs::request::choice::<JobState>("state", request.state)?;
        residex_jobs::request::short_text("name", &request.name)?;
        let kinds: Vec<&str> = residex_proto::KINDS.iter().map(|kind| kind.name).collect();
        if !request.kind.is_empty() && !kinds.contains(&request.kind.as_str()) {
            return Err(Invalid::new("kind", format!("must be one of {}", kinds.join(", "))).into());
        }
        self.node.ensure_restored().await?;
        if before.is_none() {
            self.node.restore_jobs_if_miscounted().await?;
        }
        let has_filter =
            request.state != 0 || request.year != 0 || !(request.kind.is_empty() && request.name.is_empty());
        let searched = if has_filter { SEARCHED } else { size };
        let mut page = ListJobsResponse::default();
        let mut describer = Describer::new(&self.node);
        let mut last = String::new();
        for (count, job) in self.node.queue.list(before, searched + 1).await?.into_iter().enumerate() {
            if count == searched || page.jobs.len() == size || page.encoded_len() > PAGE_BYTES {
                page.next_page_token = last;
                break;
            }
            last = job.id().to_string();
            if is_wanted(&job, &request) {
                page.jobs.push(caller.view_of(describer.describe(&job).await?));
            }
        }
        Ok(page)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_must_match_the_whole_name() {
        for (pattern, expected) in [
            ("final-*", true),
            ("*20?6", true),
            ("final-2016", true),
            ("*", true),
            ("final", false),
            ("?", false),
            ("*x*", false),
        ] {
            assert_eq!(matches(pattern, "final-2016"), expected, "{pattern}");
        }
    }
}

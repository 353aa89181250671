//! The conformance suite: every promise of a back end, held against Redis and against the embedded queue.

use std::time::Duration;

use residex_queue::backend::{Applied, Change, Embedded, Lane, Receipt, Redis, Table};
use residex_queue::{
    Backend, Decision, FailureKind, JobId, Lease, Opaque, Priority, Queue, Report, State, Submission, Worker,
};
use residex_tests::RedisServer;

use crate::block_on;

const LONG: Duration = Duration::from_secs(600);
const NONE: Duration = Duration::ZERO;

macro_rules! conformance {
    ($($promise:ident),* $(,)?) => {$(
        mod $promise {
            use super::*;

            #[test]
            fn on_redis() {
                let server = RedisServer::start("");
                block_on(super::$promise(&Queue::new(Redis::new(&server.url(), &Default::default()).unwrap())));
            }

            #[test]
            fn embedded() {
                let folder = tempfile::tempdir().unwrap();
                block_on(super::$promise(&Queue::new(Embedded::open(&folder.path().join("queue")).unwrap())));
            }
        }
    )*};
}

conformance!(
    a_change_is_all_or_nothing,
    records_list_from_the_last_key,
    tasks_come_by_priority_then_age_and_only_to_their_version,
    a_task_that_was_handed_on_is_fenced,
    a_delayed_task_waits,
    the_oldest_task_is_known_until_it_is_done,
    a_waiting_claim_or_watch_is_woken,
    a_stage_of_ten_thousand_parts_is_one_change,
    a_task_that_keeps_going_silent_fails_its_job,
    a_passing_fault_is_retried_and_bad_input_is_not,
);

fn lane(priority: Priority) -> Lane {
    Lane { method_version: 1, priority }
}

async fn add(backend: &dyn Backend, lane: Lane, delay: Duration, task: &str) {
    backend.apply(Change { tasks: vec![(lane, delay, task.into())], ..Change::default() }).await.unwrap();
}

async fn take(backend: &dyn Backend, consumer: &str, lease: Duration) -> Option<(Receipt, String)> {
    let claimed = backend.claim(1, consumer, lease, NONE).await.unwrap();
    claimed.map(|(receipt, task)| (receipt, String::from_utf8(task).unwrap()))
}

fn put(key: &str, value: &str) -> Vec<(Table, String, Option<Vec<u8>>)> {
    vec![(Table::Names, key.into(), Some(value.into()))]
}

async fn a_change_is_all_or_nothing(queue: &Queue) {
    let (backend, job) = (queue.backend(), JobId::generate());
    let change = |expect| Change {
        acknowledge: None,
        is_new_work: true,
        expect,
        write: put("{a}:b *", "new"),
        tasks: vec![(lane(Priority::Normal), NONE, "task".into())],
        events: vec![(job, 1, "event".into())],
    };
    assert_eq!(backend.apply(change(put("{a}:b *", "old"))).await.unwrap(), Applied::Conflict);
    assert_eq!(backend.get(Table::Names, "{a}:b *").await.unwrap(), None);
    assert_eq!((take(backend, "w", LONG).await, backend.events(job, 0, NONE).await.unwrap()), (None, vec![]));

    assert_eq!(backend.apply(change(vec![(Table::Names, "{a}:b *".into(), None)])).await.unwrap(), Applied::Done);
    assert_eq!(backend.get(Table::Names, "{a}:b *").await.unwrap().unwrap(), b"new");
    assert_eq!(backend.events(job, 0, NONE).await.unwrap(), [b"event"]);
    assert_eq!(take(backend, "w", LONG).await.unwrap().1, "task");

    backend.apply(Change { write: vec![(Table::Jobs, job.to_string(), None)], ..Change::default() }).await.unwrap();
    assert!(backend.events(job, 0, NONE).await.unwrap().is_empty());
}

async fn records_list_from_the_last_key(queue: &Queue) {
    let backend = queue.backend();
    let other = vec![(Table::Keys, "z".into(), Some("other".into()))];
    backend
        .apply(Change { write: [put("b", "2"), put("õ", "3"), put("a", "1"), other].concat(), ..Change::default() })
        .await
        .unwrap();
    let keys = async |before, limit| {
        backend.list(Table::Names, before, limit).await.unwrap().into_iter().map(|(key, _)| key).collect::<Vec<_>>()
    };
    assert_eq!(keys(None, 2).await, ["õ", "b"]);
    assert_eq!(keys(Some("b"), usize::MAX).await, ["a"]);
    assert_eq!(backend.count(Table::Names).await.unwrap(), 3);
}

async fn tasks_come_by_priority_then_age_and_only_to_their_version(queue: &Queue) {
    let backend = queue.backend();
    add(backend, Lane { method_version: 2, priority: Priority::High }, NONE, "other version").await;
    for (priority, task) in
        [(Priority::Low, "d"), (Priority::Normal, "b"), (Priority::Normal, "c"), (Priority::High, "a")]
    {
        add(backend, lane(priority), NONE, task).await;
    }
    assert_eq!(backend.depth(lane(Priority::Normal)).await.unwrap(), 2);
    for expected in ["a", "b", "c", "d"] {
        assert_eq!(take(backend, "w", LONG).await.unwrap().1, expected);
    }
    assert_eq!(take(backend, "w", LONG).await, None);
}

async fn the_oldest_task_is_known_until_it_is_done(queue: &Queue) {
    let backend = queue.backend();
    let normal = lane(Priority::Normal);
    backend.probe().await.unwrap();
    assert_eq!(backend.oldest(normal).await.unwrap(), None);
    let before = backend.now().await.unwrap();
    add(backend, normal, NONE, "task").await;
    let added = before..=backend.now().await.unwrap();
    let (receipt, _) = take(backend, "w", LONG).await.unwrap();
    assert!(added.contains(&backend.oldest(normal).await.unwrap().unwrap()));
    backend.apply(Change { acknowledge: Some(receipt), ..Change::default() }).await.unwrap();
    assert_eq!(backend.oldest(normal).await.unwrap(), None);
}

async fn a_task_that_was_handed_on_is_fenced(queue: &Queue) {
    let backend = queue.backend();
    let commit = |receipt: &Receipt| Change {
        acknowledge: Some(receipt.clone()),
        write: put("by", &receipt.entry),
        ..Change::default()
    };
    add(backend, lane(Priority::Normal), NONE, "task").await;
    let first = take(backend, "one", LONG).await.unwrap().0;
    assert!(backend.renew(&first).await.unwrap() && backend.renew(&first).await.unwrap());
    assert_eq!(take(backend, "two", LONG).await, None);

    let second = take(backend, "two", NONE).await.unwrap().0;
    // Even the first consumer's own new claim does not revive its old receipt.
    let third = take(backend, "one", NONE).await.unwrap().0;
    assert_eq!([first.deliveries, second.deliveries, third.deliveries], [1, 2, 3]);
    for stale in [&first, &second] {
        assert!(!backend.renew(stale).await.unwrap());
        assert_eq!(backend.apply(commit(stale)).await.unwrap(), Applied::Fenced);
    }
    assert_eq!(backend.get(Table::Names, "by").await.unwrap(), None);
    assert_eq!(backend.apply(commit(&third)).await.unwrap(), Applied::Done);
    assert_eq!(backend.apply(commit(&third)).await.unwrap(), Applied::Fenced);
    assert_eq!(take(backend, "two", NONE).await, None);
}

async fn a_delayed_task_waits(queue: &Queue) {
    let backend = queue.backend();
    add(backend, lane(Priority::High), LONG, "late").await;
    let added = backend.now().await.unwrap();
    add(backend, lane(Priority::Normal), Duration::from_millis(50), "soon").await;
    let task = loop {
        if let Some((_, task)) = backend.claim(1, "w", LONG, Duration::from_millis(10)).await.unwrap() {
            break task;
        }
    };
    assert_eq!(task, b"soon");
    assert!(backend.now().await.unwrap() >= added + 50);
}

async fn a_waiting_claim_or_watch_is_woken(queue: &Queue) {
    let (backend, job) = (queue.backend(), JobId::generate());
    let claim = async { while backend.claim(1, "w", LONG, LONG).await.unwrap().is_none() {} };
    let wake = async {
        // Longer than the Redis client's default timeout, which would cut a blocking read short.
        tokio::time::sleep(Duration::from_millis(700)).await;
        let tasks = vec![(lane(Priority::Low), NONE, "task".into())];
        backend.apply(Change { tasks, events: vec![(job, 1, "one".into())], ..Change::default() }).await.unwrap();
    };
    let all = async { tokio::join!(claim, backend.events(job, 0, LONG), wake) };
    assert_eq!(tokio::time::timeout(LONG / 10, all).await.unwrap().1.unwrap(), [b"one"]);
}

pub fn worker(lease: Duration) -> Worker {
    Worker { name: "worker".into(), method_version: 1, lease }
}

pub async fn next(queue: &Queue, lease: Duration) -> Lease {
    loop {
        if let Some(lease) = queue.claim(&worker(lease), Duration::from_millis(20)).await.unwrap() {
            return lease;
        }
    }
}

async fn start_stage(queue: &Queue, parts: u32) -> JobId {
    let id = queue.submit(Submission::new(Opaque::default(), 1), u64::MAX).await.unwrap().id();
    let stage = Decision::Stage { name: "link".into(), input: "input".into(), parts };
    assert!(queue.commit(&next(queue, LONG).await, &Report::Decided(stage)).await.unwrap());
    id
}

async fn a_stage_of_ten_thousand_parts_is_one_change(queue: &Queue) {
    start_stage(queue, 10_000).await;
    assert_eq!(queue.backend().depth(lane(Priority::Normal)).await.unwrap(), 10_000);
}

async fn a_task_that_keeps_going_silent_fails_its_job(queue: &Queue) {
    let id = start_stage(queue, 1).await;
    for delivery in 1..=4 {
        assert_eq!(next(queue, NONE).await.deliveries(), delivery);
    }
    let State::Failed(failure) = next(queue, NONE).await.job.state else { panic!("job {id} goes on") };
    assert!(failure.kind == FailureKind::Crash && failure.message.contains("`link 1/1`"), "{failure:?}");
}

async fn a_passing_fault_is_retried_and_bad_input_is_not(queue: &Queue) {
    let id = start_stage(queue, 1).await;
    queue.commit(&next(queue, LONG).await, &Report::Stumbled("busy".into())).await.unwrap();
    let again = next(queue, LONG).await;
    assert_eq!(again.task.retries, 1);
    let failure = residex_queue::Failure::new(FailureKind::Input, "bad cell");
    queue.commit(&again, &Report::Failed(failure.clone())).await.unwrap();
    assert_eq!(queue.get(id).await.unwrap().state, State::Failed(failure));
    assert_eq!(next(queue, LONG).await.task.work, residex_queue::Work::Close);
}

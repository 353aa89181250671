//! What is around every page. `maud` escapes every value, so users' text stays text.

use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use maud::{DOCTYPE, Markup, html};
use tonic::{Code, Status};

use crate::access::Caller;

const SECTIONS: [(&str, &str); 4] =
    [("/", "Jobs"), ("/series", "Series"), ("/schedules", "Schedules"), ("/workers", "Workers")];

/// Whom a page is for.
pub enum Reader<'a> {
    Unknown,
    Known(&'a Caller),
}

pub struct Page {
    title: String,
    status: StatusCode,
    /// What stays as it is while the body is fetched again.
    controls: Markup,
    body: Markup,
    /// The seconds after which the body is fetched again.
    refresh: Option<u32>,
}

impl Page {
    pub fn new(title: impl Into<String>, body: Markup) -> Page {
        Page { title: title.into(), status: StatusCode::OK, controls: html! {}, body, refresh: None }
    }

    pub fn refusal(status: &Status) -> Page {
        let (code, title) = match status.code() {
            Code::PermissionDenied => (StatusCode::FORBIDDEN, "Not allowed"),
            Code::NotFound => (StatusCode::NOT_FOUND, "Not found"),
            Code::InvalidArgument | Code::FailedPrecondition => (StatusCode::BAD_REQUEST, "That cannot be shown"),
            Code::Unavailable | Code::ResourceExhausted => (StatusCode::SERVICE_UNAVAILABLE, "Try again shortly"),
            _ => (StatusCode::INTERNAL_SERVER_ERROR, "Something is wrong on the server"),
        };
        Page { status: code, ..Page::new(title, html! { p.notice.sentence role="alert" { (status.message()) } }) }
    }

    pub fn with_controls(self, controls: Markup) -> Page {
        Page { controls, ..self }
    }

    pub fn refreshed_every(self, seconds: Option<u32>) -> Page {
        Page { refresh: seconds, ..self }
    }

    /// `path` is the page's own.
    pub fn render(self, reader: &Reader, path: &str) -> Response {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { (self.title) " – Residex" }
                    link rel="stylesheet" href="/style.css";
                    @if self.refresh.is_some() { script src="/live.js" defer {} }
                }
                body {
                    a.skip href="#main" { "Skip to the content" }
                    header { strong { "Residex" } @if let Reader::Known(caller) = reader { (navigation(caller, path)) } }
                    main #main {
                        h1 { (self.title) }
                        (self.controls)
                        p #news role="status" {}
                        #live data-refresh=[self.refresh] { (self.body) }
                        @if self.refresh.is_some() { noscript { p.note { "Load this page again to see what has changed." } } }
                    }
                }
            }
        };
        (self.status, Html(page.into_string())).into_response()
    }
}

fn navigation(caller: &Caller, path: &str) -> Markup {
    let sections = if caller.is_viewer() { &SECTIONS[..1] } else { &SECTIONS[..] };
    html! {
        nav { @for &(href, name) in sections { a href=(href) aria-current=[(href == path).then_some("page")] { (name) } } }
        @if let Some(name) = &caller.name {
            form method="post" action="/sign-out" { span.note { (name) ", " (caller.role().name()) } button { "Sign out" } }
        }
    }
}

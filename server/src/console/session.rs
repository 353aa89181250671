//! Who is asking: by a bearer header, or by the cookie that signing in sets.
//!
//! The cookie does not hold the token, since a browser sends it to every port of the host. It holds its own expiry and a
//! signature of that and of the token's hash. So any API process can check it, and it ends when the token is revoked.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use residex_engine::store::Store;
use tokio::sync::OnceCell;
use tonic::Status;

use super::frame::{Page, Reader};
use super::listener::Setup;
use super::visit::{Form, Visit};
use crate::access::{self, Caller, Tokens};
use crate::api::Api;

const COOKIE: &str = "residex_session";
const SESSION_SECONDS: i64 = 12 * 3600;

/// What the console needs to let someone in.
pub struct Door {
    api: Api,
    tokens: Arc<Tokens>,
    store: Store,
    key: OnceCell<[u8; 32]>,
    has_tls: bool,
    is_for_loopback: bool,
}

fn signature(key: &[u8; 32], token_hash: &blake3::Hash, expiry: i64) -> blake3::Hash {
    blake3::keyed_hash(key, &[&token_hash.as_bytes()[..], &expiry.to_le_bytes()].concat())
}

/// The expiry and signature of a cookie that has not expired.
fn session(headers: &HeaderMap, now: i64) -> Option<(i64, blake3::Hash)> {
    let lines = headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
    let mut cookies = lines.flat_map(|line| line.split(';'));
    let value = cookies.find_map(|cookie| cookie.trim().strip_prefix(COOKIE)?.strip_prefix('='))?;
    let (expiry, signature) = value.split_once('.')?;
    Some((expiry.parse().ok().filter(|&expiry| expiry > now)?, signature.parse().ok()?))
}

/// Another site's page could otherwise point its own name at loopback, and read an open console.
fn names_loopback(headers: &HeaderMap) -> bool {
    let authority = headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok());
    authority.is_some_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
    })
}

/// Where to go after signing in, which is never another site.
fn own_page(path: &str) -> &str {
    let is_plain = path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    if is_plain && path.starts_with('/') && !path.starts_with("//") { path } else { "/" }
}

fn sign_in_page(status: StatusCode, next: &str, complaint: Option<&str>) -> Response {
    let body = html! {
        @if let Some(complaint) = complaint { p.notice role="alert" { (complaint) } }
        form.fields method="post" action="/sign-in" {
            input type="hidden" name="next" value=(next);
            label { "Token" input type="password" name="token" size="40" required autofocus autocomplete="current-password"; }
            button { "Sign in" }
        }
        p.note { "Use the token that you have for the command line. An admin makes one with " code { "residex-server token" } "." }
    };
    let page = Page::new("Sign in", body).render(&Reader::Unknown, "");
    (status, [(header::WWW_AUTHENTICATE, "Bearer")], page).into_response()
}

impl Door {
    pub fn new(api: Api, tokens: Arc<Tokens>, store: Store, setup: &Setup) -> Door {
        Door {
            api,
            tokens,
            store,
            key: OnceCell::new(),
            has_tls: setup.has_tls(),
            is_for_loopback: setup.is_for_loopback,
        }
    }

    async fn key(&self) -> Result<&[u8; 32], Status> {
        let derive = async || {
            let secret = self.store.console_secret().await.map_err(|error| Status::unavailable(error.to_string()))?;
            Ok(*blake3::hash(secret.as_bytes()).as_bytes())
        };
        self.key.get_or_try_init(derive).await
    }

    async fn identify(&self, headers: &HeaderMap) -> Result<Option<Caller>, Status> {
        let token = access::bearer(headers);
        let caller = self.tokens.identify(token);
        let session = session(headers, jiff::Timestamp::now().as_second());
        let Some((expiry, signed)) = session.filter(|_| caller.is_none() && token.is_none()) else { return Ok(caller) };
        let key = self.key().await?;
        // Hashes are compared in constant time.
        Ok(self.tokens.find(|token_hash| signature(key, token_hash, expiry) == signed))
    }

    fn with_cookie(&self, value: &str, seconds: i64, next: &str) -> Response {
        let secure = if self.has_tls { "; Secure" } else { "" };
        let cookie = format!("{COOKIE}={value}; Max-Age={seconds}; Path=/; HttpOnly; SameSite=Strict{secure}");
        ([(header::SET_COOKIE, cookie)], Redirect::to(next)).into_response()
    }
}

/// Every page and file passes here first.
pub async fn admit(
    State(door): State<Arc<Door>>,
    Extension(peer): Extension<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Response {
    if door.is_for_loopback && !names_loopback(request.headers()) {
        let refusal = Status::permission_denied("a console with no --tokens answers only to localhost and 127.0.0.1");
        return Page::refusal(&refusal).render(&Reader::Unknown, "");
    }
    match door.identify(request.headers()).await {
        Ok(Some(caller)) => {
            let visit = Visit::new(door.api.clone(), caller.at(peer), request.uri().clone());
            request.extensions_mut().insert(visit);
            next.run(request).await
        }
        Ok(None) => {
            access::audit_unauthenticated("console", Some(peer));
            sign_in_page(StatusCode::UNAUTHORIZED, request.uri().path(), None)
        }
        Err(outage) => Page::refusal(&outage).render(&Reader::Unknown, ""),
    }
}

pub async fn form() -> Response {
    sign_in_page(StatusCode::OK, "/", None)
}

fn is_from_another_site(headers: &HeaderMap) -> bool {
    headers.get("sec-fetch-site").is_some_and(|site| site != HeaderValue::from_static("same-origin"))
}

pub async fn sign_in(
    State(door): State<Arc<Door>>,
    Extension(peer): Extension<SocketAddr>,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    if is_from_another_site(&headers) {
        return sign_in_page(StatusCode::FORBIDDEN, "/", Some("Sign in on this page, and not from another site."));
    }
    let form = Form::parse(&body);
    let next = own_page(form.get("next"));
    let token = form.get("token");
    let Some(caller) = door.tokens.identify(Some(token)) else {
        access::audit_unauthenticated("console", Some(peer));
        return sign_in_page(StatusCode::UNAUTHORIZED, next, Some("That token is not valid."));
    };
    let key = match door.key().await {
        Ok(key) => key,
        Err(outage) => return Page::refusal(&outage).render(&Reader::Unknown, ""),
    };
    caller.at(peer).audit("sign-in", "console");
    let expiry = jiff::Timestamp::now().as_second() + SESSION_SECONDS;
    let signed = signature(key, &blake3::hash(token.as_bytes()), expiry);
    door.with_cookie(&format!("{expiry}.{signed}"), SESSION_SECONDS, next)
}

pub async fn sign_out(State(door): State<Arc<Door>>, headers: HeaderMap) -> Response {
    match is_from_another_site(&headers) {
        true => Redirect::to("/").into_response(),
        false => door.with_cookie("", 0, "/sign-in"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(name: header::HeaderName, value: &str) -> HeaderMap {
        HeaderMap::from_iter([(name, value.parse().unwrap())])
    }

    #[test]
    fn signing_in_leads_to_no_other_site() {
        assert_eq!(own_page("/jobs/7"), "/jobs/7");
        for elsewhere in ["//example.org", "/\\example.org", "https://example.org", "/\t/example.org", ""] {
            assert_eq!(own_page(elsewhere), "/");
        }
    }

    #[test]
    fn a_session_ends_at_its_expiry_and_its_signature_covers_that() {
        let token = blake3::hash(b"token");
        let signed = signature(&[1; 32], &token, 100);
        let cookies = headers(header::COOKIE, &format!("other=1; {COOKIE}=100.{signed}"));
        assert_eq!([session(&cookies, 99), session(&cookies, 100)], [Some((100, signed)), None]);
        assert!(signed != signature(&[1; 32], &token, 101) && signed != signature(&[2; 32], &token, 100));
    }

    #[test]
    fn only_the_names_of_loopback_count_as_loopback() {
        let names = ["localhost:8080", "127.0.0.1", "[::1]:80", "localhost.example.org", "127.0.0.1.example.org"];
        assert_eq!(names.map(|name| names_loopback(&headers(header::HOST, name))), [true, true, true, false, false]);
    }
}

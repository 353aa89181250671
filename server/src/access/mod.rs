//! Who may do what.

mod gate;
mod tokens;

use std::net::SocketAddr;

use clap::ValueEnum;
pub use gate::{audit_unauthenticated, bearer, gate};
use residex_queue::JobId;
pub use tokens::{Command as TokenCommand, Tokens};
use tonic::{Request, Status};

/// Each role may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Role {
    /// See jobs without their figures, and download what is protected for release
    Viewer,
    /// Also see figures and schedules, and read aggregate results
    Reader,
    /// Also upload files, and start, cancel and retry jobs
    Submitter,
    /// Also read person-level data, delete jobs, lock names and manage schedules
    Admin,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Role::Viewer => "viewer",
            Role::Reader => "reader",
            Role::Submitter => "submitter",
            Role::Admin => "admin",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Caller {
    /// The name of their token. `None` on a server that has one user.
    pub name: Option<String>,
    role: Role,
    peer: Option<SocketAddr>,
}

impl Caller {
    const SOLE_USER: Caller = Caller { name: None, role: Role::Admin, peer: None };

    /// Only an admin can make a schedule, so a firing by the clock acts as one.
    pub fn schedule(name: &str) -> Caller {
        Caller { name: Some(format!("schedule {name}")), ..Caller::SOLE_USER }
    }

    pub fn at(self, peer: SocketAddr) -> Caller {
        Caller { peer: Some(peer), ..self }
    }

    pub fn role(&self) -> Role {
        self.role
    }

    pub fn is_admin(&self) -> bool {
        self.role == Role::Admin
    }

    pub fn is_viewer(&self) -> bool {
        self.role == Role::Viewer
    }

    pub fn of<T>(request: &Request<T>) -> Result<Caller, Status> {
        let caller =
            request.extensions().get::<Caller>().ok_or_else(|| Status::unauthenticated("the call passed no gate"))?;
        Ok(Caller { peer: request.remote_addr().or(caller.peer), ..caller.clone() })
    }

    pub fn require(&self, role: Role, action: &str) -> Result<(), Status> {
        if self.role >= role {
            return Ok(());
        }
        self.audit("denied", action);
        Err(Status::permission_denied(format!(
            "{action} needs the role {}, and this token has {}",
            role.name(),
            self.role.name()
        )))
    }

    /// Records that a job is to take a name from the one that has it.
    pub fn audit_replacement(&self, job: JobId, name: &str, from: JobId) {
        let who = self.name.as_deref().unwrap_or("anonymous");
        let peer = self.peer.map(|peer| peer.to_string());
        tracing::info!(target: "audit", who, role = self.role.name(), peer, action = "replace", object = %job, name, %from, "audit");
    }

    /// `object` is a job, a schedule or a file's hash, and never a person's id.
    pub fn audit(&self, action: &str, object: impl std::fmt::Display) {
        let (who, peer) = (self.name.as_deref().unwrap_or("anonymous"), self.peer.map(|peer| peer.to_string()));
        tracing::info!(target: "audit", who, role = self.role.name(), peer, action, %object, "audit");
    }
}

//! Who may do what.

mod gate;
mod tokens;

use std::net::SocketAddr;

use clap::ValueEnum;
pub use gate::gate;
pub use tokens::{Command as TokenCommand, Tokens};
use tonic::{Request, Status};

/// Each role may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Role {
    /// See jobs and schedules, and read aggregate results
    Reader,
    /// Also upload files, and start, cancel and retry jobs
    Submitter,
    /// Also read person-level data, delete jobs and manage schedules
    Admin,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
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

    pub fn of<T>(request: &Request<T>) -> Result<Caller, Status> {
        let caller =
            request.extensions().get::<Caller>().ok_or_else(|| Status::unauthenticated("the call passed no gate"))?;
        Ok(Caller { peer: request.remote_addr(), ..caller.clone() })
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

    /// `object` is a job, a schedule or a file's hash, and never a person's id.
    pub fn audit(&self, action: &str, object: impl std::fmt::Display) {
        let (who, peer) = (self.name.as_deref().unwrap_or("anonymous"), self.peer.map(|peer| peer.to_string()));
        tracing::info!(target: "audit", who, role = self.role.name(), peer, action, %object, "audit");
    }
}

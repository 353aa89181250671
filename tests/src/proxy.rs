//! Sits between two real processes, so that a test can stop their traffic at an exact point.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use crate::eventually;

pub enum Verdict {
    Pass,
    /// Stop this and all later traffic, until [`Proxy::release`].
    Hold,
    /// Close the connection, and lose these bytes.
    Cut,
}

type Judge = Box<dyn FnMut(bool, &str) -> Verdict + Send>;

struct Shared {
    judge: Mutex<Judge>,
    holding: AtomicBool,
    closed: AtomicBool,
}

pub struct Proxy {
    pub port: u16,
    shared: Arc<Shared>,
}

impl Proxy {
    /// `judge` sees each run of bytes, and whether it is on its way to the server.
    pub fn start(server: u16, judge: impl FnMut(bool, &str) -> Verdict + Send + 'static) -> Proxy {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shared =
            Arc::new(Shared { judge: Mutex::new(Box::new(judge)), holding: false.into(), closed: false.into() });
        let proxy = Proxy { port: listener.local_addr().unwrap().port(), shared: shared.clone() };
        std::thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !shared.closed.load(SeqCst)) {
                let Ok(server) = TcpStream::connect(("127.0.0.1", server)) else { continue };
                for (from, to, to_server) in [(&client, &server, true), (&server, &client, false)] {
                    let (from, to, shared) = (from.try_clone().unwrap(), to.try_clone().unwrap(), shared.clone());
                    std::thread::spawn(move || shared.pump(from, to, to_server));
                }
            }
        });
        proxy
    }

    pub fn is_holding(&self) -> bool {
        self.shared.holding.load(SeqCst)
    }

    pub fn wait_until_holding(&self) {
        eventually("the proxy to hold traffic", || self.is_holding().then_some(()));
    }

    pub fn release(&self) {
        self.shared.holding.store(false, SeqCst);
    }
}

impl Shared {
    fn pump(&self, mut from: TcpStream, mut to: TcpStream, to_server: bool) {
        let mut buffer = vec![0; 1 << 16];
        let _ = to.set_nodelay(true);
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let verdict = self.judge.lock().unwrap()(to_server, &String::from_utf8_lossy(&buffer[..length]));
            match verdict {
                Verdict::Pass => {}
                Verdict::Hold => self.holding.store(true, SeqCst),
                Verdict::Cut => break,
            }
            eventually("the proxy to be released", || {
                (!self.holding.load(SeqCst) || self.closed.load(SeqCst)).then_some(())
            });
            if self.closed.load(SeqCst) || to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
    }
}

/// What was being held is never delivered.
impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.closed.store(true, SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

//! A TCP relay. It gives a daemon one address across restarts, and can lose or slow what it carries.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::Duration;

use rand::{Rng, SeedableRng, rngs::StdRng};

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Requests,
    Responses,
}

#[derive(Default)]
pub struct Proxy {
    pub address: String,
    pub target: Mutex<String>,
    /// If set, a connection is cut now and then, just before bytes would pass in this direction.
    pub losing: Mutex<Option<Direction>>,
    pub cuts: AtomicUsize,
    /// The rate limit of each connection and direction. 0 means no limit.
    pub bytes_per_second: AtomicUsize,
    clients: Mutex<Vec<Weak<TcpStream>>>,
}

impl Proxy {
    pub fn start() -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Arc::new(Self { address: listener.local_addr().unwrap().to_string(), ..Self::default() });
        let shared = proxy.clone();
        thread::spawn(move || {
            for (seed, client) in (0..).zip(listener.incoming().flatten()) {
                let target = shared.target.lock().unwrap().clone();
                let Ok(server) = TcpStream::connect(target) else { continue };
                let (client, server) = (Arc::new(client), Arc::new(server));
                shared.clients.lock().unwrap().push(Arc::downgrade(&client));
                for (from, to, direction) in
                    [(&client, &server, Direction::Requests), (&server, &client, Direction::Responses)]
                {
                    let (proxy, from, to) = (shared.clone(), from.clone(), to.clone());
                    thread::spawn(move || proxy.relay(&from, &to, direction, StdRng::seed_from_u64(seed)));
                }
            }
        });
        proxy
    }

    pub fn cut_all(&self) {
        let clients = self.clients.lock().unwrap();
        clients.iter().filter_map(Weak::upgrade).for_each(|client| _ = client.shutdown(Shutdown::Both));
    }

    fn read_size(&self) -> usize {
        if self.bytes_per_second.load(Ordering::Relaxed) > 0 { 4096 } else { 1 << 20 }
    }

    fn relay(&self, mut from: &TcpStream, mut to: &TcpStream, direction: Direction, mut rng: StdRng) {
        _ = to.set_nodelay(true);
        let (mut buffer, mut lossy_reads) = (vec![0; 1 << 20], rng.random_range(6..60));
        while let Ok(length @ 1..) = from.read(&mut buffer[..self.read_size()]) {
            lossy_reads -= i32::from(*self.losing.lock().unwrap() == Some(direction));
            if lossy_reads == 0 {
                self.cuts.fetch_add(1, Ordering::Relaxed);
            }
            if lossy_reads == 0 || to.write_all(&buffer[..length]).is_err() {
                break;
            }
            if let rate @ 1.. = self.bytes_per_second.load(Ordering::Relaxed) {
                thread::sleep(Duration::from_secs_f64(length as f64 / rate as f64));
            }
        }
        _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
    }
}

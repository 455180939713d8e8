//! A relay on loopback that makes each round trip to a server take longer. It has threads of its
//! own, since the runtime's timer counts in whole milliseconds.

use std::{
    io::{self, Read, Write},
    net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::mpsc::{self, Receiver, Sender},
    thread,
    time::{Duration, Instant},
};

/// Bytes, and when they are to be sent on.
type Chunk = (Instant, Vec<u8>);

/// Gives the relay's address. It runs until the program ends.
pub fn start(server: String, delay: Duration) -> io::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let address = listener.local_addr()?;
    thread::spawn(move || {
        for client in listener.incoming() {
            if let Err(error) = client.and_then(|client| connect(client, &server, delay)) {
                eprintln!("the relay cannot reach {server}: {error}");
            }
        }
    });
    Ok(address)
}

/// Requests bear the whole delay. They queue, so that those sent together wait together.
fn connect(client: TcpStream, server: &str, delay: Duration) -> io::Result<()> {
    let server = TcpStream::connect(server)?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let (mut answers, mut to_client) = (server.try_clone()?, client.try_clone()?);
    let (queue, queued) = mpsc::channel();
    thread::spawn(move || receive(client, &queue, delay));
    thread::spawn(move || send_when_due(queued, server));
    thread::spawn(move || {
        let copied = io::copy(&mut answers, &mut to_client);
        to_client.shutdown(Shutdown::Both).and(copied)
    });
    Ok(())
}

fn receive(mut client: TcpStream, queue: &Sender<Chunk>, delay: Duration) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(length @ 1..) = client.read(&mut buffer) {
        if queue.send((Instant::now() + delay, buffer[..length].into())).is_err() {
            break;
        }
    }
}

fn send_when_due(queued: Receiver<Chunk>, mut server: TcpStream) -> io::Result<()> {
    for (due, bytes) in queued {
        thread::sleep(due.saturating_duration_since(Instant::now()));
        server.write_all(&bytes)?;
    }
    server.shutdown(Shutdown::Write)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_arrive_whole_and_never_early() {
        let echo = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let delay = Duration::from_millis(20);
        let relay = start(echo.local_addr().unwrap().to_string(), delay).unwrap();
        thread::spawn(move || {
            let (stream, _) = echo.accept().unwrap();
            io::copy(&mut &stream, &mut &stream)
        });
        let (mut client, start) = (TcpStream::connect(relay).unwrap(), Instant::now());
        client.write_all(b"there and back").unwrap();
        client.shutdown(Shutdown::Write).unwrap();
        assert_eq!(io::read_to_string(client).unwrap(), "there and back");
        assert!(start.elapsed() >= delay);
    }
}

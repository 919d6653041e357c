//! A TCP port that leads to the firmware's two named pipes.

use crate::output_of;
use anyhow::Result;
use std::fs::File;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::channel;
use std::thread;

/// Makes the pipes in QEMU's folder, and returns the port. It serves one host after another, as QEMU's own does.
pub fn serve(folder: &Path) -> Result<String> {
    output_of(Command::new("mkfifo").args(["requests", "replies"]).current_dir(folder))?;
    // A pipe that is open both ways does not wait for its other end.
    let open = |name| File::options().read(true).write(true).open(folder.join(name));
    let (mut requests, mut replies, listener) =
        (open("requests")?, open("replies")?, TcpListener::bind("127.0.0.1:0")?);
    let (port, (sender, hosts)) = (format!("tcp:{}", listener.local_addr()?), channel::<TcpStream>());
    thread::spawn(move || {
        for mut host in listener.incoming().flatten() {
            sender.send(host.try_clone()?)?;
            host.set_nodelay(true)?;
            // `io::copy` would splice, which locks the pipe against its reader until the next request.
            let mut bytes = [0; 1024];
            while let Ok(count @ 1..) = host.read(&mut bytes) {
                requests.write_all(&bytes[..count])?;
            }
        }
        anyhow::Ok(())
    });
    thread::spawn(move || {
        let (mut bytes, mut host) = ([0; 1024], None);
        while let Ok(count @ 1..) = replies.read(&mut bytes) {
            host =
                hosts.try_iter().last().or(host).filter(|mut host| host.write_all(&bytes[..count]).is_ok());
        }
    });
    Ok(port)
}

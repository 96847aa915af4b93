//! Standard input, read on a thread of its own so that Ctrl-C can end a wait for it.

use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread;
use std::time::Duration;

use crate::watch::Watch;

pub struct Stdin {
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
    watch: Watch,
}

impl Stdin {
    pub fn start(watch: &Watch) -> io::Result<Self> {
        let (sender, chunks) = sync_channel(4);
        thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let chunk = match io::stdin().read(&mut buffer) {
                    Ok(0) => return,
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    outcome => outcome.map(|len| buffer[..len].to_vec()),
                };
                let failed = chunk.is_err();
                if sender.send(chunk).is_err() || failed {
                    return;
                }
            }
        })?;
        Ok(Self { chunks, current: Cursor::default(), watch: watch.clone() })
    }
}

impl Read for Stdin {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.current.read(out)?;
            if len > 0 || out.is_empty() {
                return Ok(len);
            }
            let next = self.chunks.recv_timeout(Duration::from_millis(50));
            // Ctrl-C also ends the program that feeds us, which must not pass for the end of input.
            self.watch.proceed().map_err(io::Error::other)?;
            match next {
                Ok(chunk) => self.current = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            }
        }
    }
}

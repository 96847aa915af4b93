//! A simulated disk that records what it is told, fails on request, and loses power.

use std::io;
use std::ops::Bound;
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;
use quadrel::internals::{BackendError, StorageBackend};

#[derive(Clone, Debug)]
enum Order {
    Write(usize, Vec<u8>),
    Resize(usize),
    Sync,
    /// As on Linux, the pages that were to be written stay readable, but count as clean.
    FailedSync,
}

impl Order {
    fn apply(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Write(offset, data) => {
                bytes.iter_mut().skip(*offset).zip(data).for_each(|(byte, new)| *byte = *new)
            }
            Self::Resize(len) => bytes.resize(*len, 0),
            Self::Sync | Self::FailedSync => {}
        }
    }
}

/// What is on the disk once `orders` and then a sync have been carried out.
fn stored_after(mut cached: Vec<u8>, orders: &[Order]) -> Vec<u8> {
    const PAGE: usize = 4096;
    if !orders.iter().any(|order| matches!(order, Order::FailedSync)) {
        orders.iter().for_each(|order| order.apply(&mut cached));
        return cached;
    }
    let mut stored = cached.clone();
    let mut dirty_pages = Vec::new();
    for order in orders.iter().chain([&Order::Sync]) {
        order.apply(&mut cached);
        match order {
            Order::Write(at, data) => {
                dirty_pages.extend(at / PAGE..(at + data.len()).div_ceil(PAGE))
            }
            Order::Resize(_) => order.apply(&mut stored),
            Order::FailedSync => dirty_pages.clear(),
            Order::Sync => {
                for page in dirty_pages.drain(..) {
                    let [start, end] = [page, page + 1].map(|page| (page * PAGE).min(cached.len()));
                    stored[start..end].copy_from_slice(&cached[start..end]);
                }
            }
        }
    }
    stored
}

#[derive(Clone, Debug, Default)]
pub struct Disk(Arc<Mutex<Platter>>);

#[derive(Debug, Default)]
struct Platter {
    initial: Vec<u8>,
    bytes: Vec<u8>,
    log: Vec<Order>,
    calls: usize,
    /// The calls that fail, be they reads, writes, resizes or syncs.
    failing: std::ops::Range<usize>,
}

#[derive(Default)]
pub struct Totals {
    pub writes: usize,
    pub bytes: usize,
    pub syncs: usize,
}

impl Disk {
    pub fn holding(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new(Platter { initial: bytes.clone(), bytes, ..Platter::default() })))
    }

    fn platter(&self) -> MutexGuard<'_, Platter> {
        self.0.lock().unwrap()
    }

    /// The contents, with everything written so far.
    pub fn bytes(&self) -> Vec<u8> {
        self.platter().bytes.clone()
    }

    /// How many writes, resizes and syncs have been carried out.
    pub fn moment(&self) -> usize {
        self.platter().log.len()
    }

    pub fn totals(&self) -> Totals {
        let mut totals = Totals::default();
        for order in &self.platter().log {
            match order {
                Order::Write(_, data) => {
                    totals.writes += 1;
                    totals.bytes += data.len();
                }
                Order::Sync => totals.syncs += 1,
                Order::Resize(_) | Order::FailedSync => {}
            }
        }
        totals
    }

    pub fn calls(&self) -> usize {
        self.platter().calls
    }

    pub fn fail(&self, calls: std::ops::Range<usize>) {
        self.platter().failing = calls;
    }

    /// The contents with everything that was written before `moment`.
    pub fn after_sync_at(&self, moment: usize) -> Vec<u8> {
        let platter = self.platter();
        let mut bytes = platter.initial.clone();
        platter.log[..moment].iter().for_each(|order| order.apply(&mut bytes));
        bytes
    }

    /// What a loss of power at `moment` could leave. Whatever followed the last sync is dropped,
    /// reordered or torn, at any byte.
    pub fn after_power_loss(&self, moment: usize, rng: &mut Rng) -> Vec<u8> {
        let platter = self.platter();
        let synced = platter.log[..moment]
            .iter()
            .rposition(|order| matches!(order, Order::Sync))
            .unwrap_or(0);
        let (mut bytes, mut pending) =
            (platter.initial.clone(), platter.log[synced..moment].to_vec());
        bytes = stored_after(bytes, &platter.log[..synced]);
        let survival = [0.0, 0.5, 0.9, 1.0][rng.usize(..4)];
        rng.shuffle(&mut pending);
        for order in pending {
            match order {
                _ if rng.f64() >= survival => {}
                Order::Write(offset, data) if rng.usize(..5) == 0 => {
                    let (a, b) = (rng.usize(..=data.len()), rng.usize(..=data.len()));
                    Order::Write(offset + a.min(b), data[a.min(b)..a.max(b)].to_vec())
                        .apply(&mut bytes);
                }
                order => order.apply(&mut bytes),
            }
        }
        bytes
    }

    fn call(&self) -> Result<MutexGuard<'_, Platter>, BackendError> {
        let mut platter = self.platter();
        platter.calls += 1;
        if platter.failing.contains(&(platter.calls - 1)) {
            return Err(io::Error::from(io::ErrorKind::StorageFull).into());
        }
        Ok(platter)
    }

    fn carry_out(&self, order: Order) -> Result<(), BackendError> {
        let mut platter = self.call()?;
        order.apply(&mut platter.bytes);
        platter.log.push(order);
        Ok(())
    }
}

/// With one handle on the disk, every lock is free.
macro_rules! free_locks {
    ($($method:ident -> $type:ty = $answer:expr),*) => {$(
        fn $method(&self, _: Bound<u64>, _: Bound<u64>) -> Result<$type, BackendError> {
            Ok($answer)
        }
    )*};
}

impl StorageBackend for Disk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.platter().bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let platter = self.call()?;
        let bytes = platter.bytes.get(offset as usize..).and_then(|rest| rest.get(..out.len()));
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.carry_out(Order::Write(offset as usize, data.to_vec()))
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.carry_out(Order::Resize(len as usize))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.carry_out(Order::Sync).inspect_err(|_| self.platter().log.push(Order::FailedSync))
    }

    free_locks!(
        try_lock_range -> bool = true, try_lock_shared_range -> bool = true, query_lock_range -> bool = false,
        lock_range -> () = (), lock_shared_range -> () = (), unlock_range -> () = ()
    );
}

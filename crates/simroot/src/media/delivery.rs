//! A device's associated delivery procedures: file repair and reception reports (6.7).

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use simroot_client::broadcast::Keys;
use simroot_client::gba::UaRequest;
use simroot_mbms::download::{Download, repair, report};
use simroot_mbms::flute::Procedures;

use super::MAX_SPREAD;
use super::delivery_client::{DeliveryClient, Failure};
use super::spool::Spool;
use crate::output;

const MAX_TASKS: usize = 256;
/// The waits before the further attempts, to each of which a random part of the spread is added.
const RETRIES: [u64; 3] = [2, 10, 60];

enum Work {
    Repair(Box<Download<Spool>>),
    Report(report::Outcome),
}

struct Task {
    work: Work,
    url: String,
    spread: Duration,
    due: Instant,
    failures: usize,
}

/// The requests that a device has yet to make.
pub(super) struct Deliveries {
    client: DeliveryClient,
    tasks: Vec<Task>,
}

impl Deliveries {
    pub(super) fn new(client: DeliveryClient) -> Self {
        Self { client, tasks: Vec::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }

    /// Gives the file back if it will not be repaired.
    pub(super) fn repair(&mut self, download: Download<Spool>) -> Result<Option<Download<Spool>>> {
        let Procedures { repair, spread, .. } = download.procedures().clone();
        match repair.filter(|_| self.tasks.len() < MAX_TASKS) {
            Some(url) => self.add(Work::Repair(download.into()), url, spread).map(|()| None),
            None => Ok(Some(download)),
        }
    }

    pub(super) fn report(
        &mut self,
        procedures: &Procedures,
        location: &str,
        received: bool,
    ) -> Result<()> {
        // A failure that is yet to be told must not overtake the success that followed it.
        self.tasks
            .retain(|task| !matches!(&task.work, Work::Report(told) if told.location == location));
        let Some(url) = procedures.report.clone().filter(|_| self.tasks.len() < MAX_TASKS) else {
            return Ok(());
        };
        let outcome = report::Outcome::new(location, received);
        self.add(Work::Report(outcome), url, procedures.spread)
    }

    fn add(&mut self, work: Work, url: String, spread: u32) -> Result<()> {
        let spread = MAX_SPREAD.min(Duration::from_secs(spread.into()));
        let due = Instant::now() + random_part(spread)?;
        self.tasks.push(Task { work, url, spread, due, failures: 0 });
        Ok(())
    }

    /// Makes one request, if one is due. Returns a file whose repair has ended, well or not.
    pub(super) fn step(&mut self, keys: &Keys) -> Result<Option<Download<Spool>>> {
        let now = Instant::now();
        let Some(at) = self.tasks.iter().position(|task| task.due <= now) else { return Ok(None) };
        let task = &mut self.tasks[at];
        match task.request(&mut self.client, keys) {
            Ok(false) => {
                task.failures = 0;
                return Ok(None);
            }
            Ok(true) => {}
            Err(failure) => {
                let (Failure::Passing(error) | Failure::Final(error)) = &failure;
                let what = if matches!(task.work, Work::Repair(_)) { "repair" } else { "report" };
                output::warn(format_args!("cannot {what}: {error}"));
                if let (Failure::Passing(_), Some(&seconds)) = (failure, RETRIES.get(task.failures))
                {
                    task.due =
                        Instant::now() + Duration::from_secs(seconds) + random_part(task.spread)?;
                    task.failures += 1;
                    return Ok(None);
                }
            }
        }
        Ok(match self.tasks.remove(at).work {
            Work::Repair(download) => Some(*download),
            Work::Report(_) => None,
        })
    }

    pub(super) fn is_due(&self) -> bool {
        self.tasks.iter().any(|task| task.due <= Instant::now())
    }
}

impl Task {
    /// Returns whether the work is done.
    fn request(&mut self, client: &mut DeliveryClient, keys: &Keys) -> Result<bool, Failure> {
        match &mut self.work {
            Work::Report(outcome) => {
                let (mut request, body) = (UaRequest::new("POST", &self.url), outcome.to_xml());
                request.headers = &[("content-type", report::MEDIA_TYPE)];
                request.body = body.as_bytes();
                client.send(keys, &request).map(|_| true)
            }
            Work::Repair(download) => {
                let location = download.location().to_owned();
                let assembly = download.assembly();
                let url = format!("{}?{}", self.url, repair::query(&location, assembly));
                let (lacked, answer) =
                    (assembly.lacking(), client.send(keys, &UaRequest::new("GET", &url))?);
                repair::apply(&answer, assembly).map_err(|error| Failure::Final(error.into()))?;
                if assembly.lacking() == lacked {
                    return Err(Failure::Final(anyhow!(
                        "the server sent none of the symbols asked for"
                    )));
                }
                Ok(assembly.lacking() == 0)
            }
        }
    }
}

fn random_part(whole: Duration) -> Result<Duration> {
    Ok(whole.mul_f64(f64::from(getrandom::u32()?) / f64::from(u32::MAX)))
}

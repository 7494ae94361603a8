//! The options for the keys that travel apart from a SIM file.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use simroot_simfile::{Secrets, decode_text};
use zeroize::Zeroizing;

use crate::arguments::read_file;

const MAX_KEY_FILE_LEN: usize = 4096;

type Digits = Option<Zeroizing<String>>;

#[derive(Args)]
pub(crate) struct SimSecrets {
    /// The AES key that the SIM file's keys are encrypted under
    #[arg(long, value_name = "HEX", env = "SIMROOT_TRANSPORT_KEY", hide_env_values = true)]
    transport_key: Option<String>,
    /// A file that holds it instead, where other users cannot see it
    #[arg(long, value_name = "FILE")]
    transport_key_file: Option<PathBuf>,
    /// The operator's OP (or TUAK's TOP), for a SIM file without OPc
    #[arg(long, value_name = "HEX", env = "SIMROOT_OP", hide_env_values = true)]
    op: Option<String>,
    /// A file that holds it instead
    #[arg(long, value_name = "FILE")]
    op_file: Option<PathBuf>,
}

impl SimSecrets {
    pub(crate) fn secrets(&self) -> Result<Secrets> {
        checked(&self.digits()?)
    }

    /// As the API takes them.
    pub(crate) fn headers(&self) -> Result<Vec<(&'static str, Zeroizing<String>)>> {
        let digits = self.digits()?;
        checked(&digits)?;
        let headers = ["simroot-transport-key", "simroot-op"].into_iter().zip(digits);
        Ok(headers.filter_map(|(name, digits)| Some((name, digits?))).collect())
    }

    fn digits(&self) -> Result<[Digits; 2]> {
        let one = |text: &Option<String>, file: &Option<PathBuf>| -> Result<Digits> {
            let text = match file {
                Some(path) => Some(decode_text(&read_file(path, MAX_KEY_FILE_LEN)?)),
                None => text.clone().map(Zeroizing::new),
            };
            Ok(text.map(|text| Zeroizing::new(text.replace(char::is_whitespace, ""))))
        };
        Ok([one(&self.transport_key, &self.transport_key_file)?, one(&self.op, &self.op_file)?])
    }
}

fn checked(digits: &[Digits; 2]) -> Result<Secrets> {
    let [transport_key, op] = digits.each_ref().map(|digits| digits.as_deref().map(String::as_str));
    Ok(Secrets::new(transport_key, op)?)
}

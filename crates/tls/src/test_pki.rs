//! A throw-away certificate authority.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, MsbOption};
use openssl::ec::{EcGroup, EcKey};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{PKey, Private};
use openssl::x509::extension::{
    AuthorityKeyIdentifier, BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectAlternativeName,
    SubjectKeyIdentifier,
};
use openssl::x509::{X509, X509Builder, X509Name};
use zeroize::Zeroizing;

use crate::files::file_error;
use crate::{SetupError, TlsFiles};

const VALID_DAYS: u32 = 30;
const CA_FILE: &str = "ca.pem";

/// An authority whose key lives only in memory. Its P-256 certificates last 30 days.
pub struct TestPki {
    folder: PathBuf,
    key: PKey<Private>,
    certificate: X509,
}

impl TestPki {
    /// Makes an authority and writes `ca.pem` into `folder`, which it creates.
    pub fn new(folder: &Path) -> Result<Self, SetupError> {
        fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
        let key = new_key()?;
        let mut draft = draft("simroot test authority", &key, None)?;
        draft.append_extension(BasicConstraints::new().critical().ca().build()?)?;
        draft.append_extension(KeyUsage::new().critical().key_cert_sign().build()?)?;
        draft.sign(&key, MessageDigest::sha256())?;
        let certificate = draft.build();
        write(&folder.join(CA_FILE), &certificate.to_pem()?)?;
        Ok(Self { folder: folder.into(), key, certificate })
    }

    /// Writes `NAME.pem` and `NAME.key`, good for a client or a server.
    ///
    /// The subjectAltName holds `name` and `more`, each a DNS name or an IP address. `name` is
    /// also the common name, so it takes at most 64 octets.
    pub fn issue(&self, name: &str, more: &[&str]) -> Result<TlsFiles, SetupError> {
        let key = new_key()?;
        let mut draft = draft(name, &key, Some(&self.certificate))?;
        let mut names = SubjectAlternativeName::new();
        for name in [name].iter().chain(more) {
            match name.parse::<IpAddr>() {
                Ok(_) => names.ip(name),
                Err(_) => names.dns(name),
            };
        }
        let context = draft.x509v3_context(Some(&self.certificate), None);
        let extensions = [
            names.build(&context)?,
            AuthorityKeyIdentifier::new().keyid(true).build(&context)?,
            KeyUsage::new().critical().digital_signature().build()?,
            ExtendedKeyUsage::new().server_auth().client_auth().build()?,
        ];
        extensions.into_iter().try_for_each(|extension| draft.append_extension(extension))?;
        draft.sign(&self.key, MessageDigest::sha256())?;

        let stem = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.' && c != '-', "_");
        let files = TlsFiles {
            certificate: self.folder.join(format!("{stem}.pem")),
            key: self.folder.join(format!("{stem}.key")),
            ca: self.folder.join(CA_FILE),
        };
        if files.certificate == files.ca {
            return Err(file_error(&files.ca, "this is the authority", "choose another name"));
        }
        write(&files.certificate, &draft.build().to_pem()?)?;
        write(&files.key, &Zeroizing::new(key.private_key_to_pem_pkcs8()?))?;
        Ok(files)
    }
}

fn new_key() -> Result<PKey<Private>, ErrorStack> {
    let curve = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1)?;
    PKey::from_ec_key(EcKey::generate(&curve)?)
}

fn draft(
    name: &str,
    key: &PKey<Private>,
    issuer: Option<&X509>,
) -> Result<X509Builder, ErrorStack> {
    let mut subject = X509Name::builder()?;
    subject.append_entry_by_nid(Nid::COMMONNAME, name)?;
    let subject = subject.build();
    let mut serial = BigNum::new()?;
    serial.rand(127, MsbOption::ONE, false)?;

    let mut draft = X509::builder()?;
    draft.set_version(2)?;
    draft.set_serial_number(&*serial.to_asn1_integer()?)?;
    draft.set_subject_name(&subject)?;
    draft.set_issuer_name(issuer.map_or(&*subject, |issuer| issuer.subject_name()))?;
    draft.set_not_before(&*Asn1Time::days_from_now(0)?)?;
    draft.set_not_after(&*Asn1Time::days_from_now(VALID_DAYS)?)?;
    draft.set_pubkey(key)?;
    let identifier = SubjectKeyIdentifier::new().build(&draft.x509v3_context(None, None))?;
    draft.append_extension(identifier)?;
    Ok(draft)
}

fn write(path: &Path, octets: &[u8]) -> Result<(), SetupError> {
    let mut options = OpenOptions::new();
    options.write(true).create(true).truncate(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let written = options.open(path).and_then(|mut file| file.write_all(octets));
    written.map_err(|error| unwritable(path, &error))
}

fn unwritable(path: &Path, error: &std::io::Error) -> SetupError {
    file_error(path, error, "choose a folder that can be written")
}

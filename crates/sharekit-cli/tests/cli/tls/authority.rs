//! Certificates, made with `openssl`.

use std::{fs, path::PathBuf, process::Command};

use tempfile::TempDir;

const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
const SETTINGS: &str = "[ca]
default_ca = own
[own]
database = index
crlnumber = number
default_md = sha256
default_crl_days = 2
certificate = ca.pem
private_key = ca.key
";

/// A folder in which `ca.pem` has signed `server.pem` and `client.pem`, and `other.pem` and
/// `self.pem` have signed only themselves. Each has its `.key`. `revoked.crl` lists the server's
/// certificate, and `empty.crl` nothing.
pub struct Authority(TempDir);

impl Authority {
    /// `name` is the server's one name, such as `DNS:localhost`.
    pub fn new(name: &str) -> Self {
        let this = Self(TempDir::new().unwrap());
        for file in ["ca", "other", "self"] {
            this.openssl(&format!(
                "req -x509 {NEW_KEY} -keyout {file}.key -out {file}.pem -subj /CN={file} -days 2 \
                 -addext subjectAltName={name}"
            ));
        }
        for (serial, file) in [(1, "server"), (2, "client")] {
            fs::write(this.path("extensions"), format!("subjectAltName={name}")).unwrap();
            this.openssl(&format!(
                "req {NEW_KEY} -keyout {file}.key -out request -subj /O={file}/CN={file}"
            ));
            this.openssl(&format!(
                "x509 -req -in request -CA ca.pem -CAkey ca.key -set_serial {serial} -days 2 \
                 -extfile extensions -out {file}.pem"
            ));
            let both =
                ["pem", "key"].map(|ending| fs::read(this.path(&format!("{file}.{ending}"))));
            fs::write(this.path(&format!("{file}-and-key.pem")), both.map(Result::unwrap).concat())
                .unwrap();
        }
        this.openssl("pkey -in client.key -aes128 -passout pass:hunter2 -out encrypted.key");
        for (file, content) in [("settings", SETTINGS), ("index", ""), ("number", "01")] {
            fs::write(this.path(file), content).unwrap();
        }
        for step in ["-gencrl -out empty.crl", "-revoke server.pem", "-gencrl -out revoked.crl"] {
            this.openssl(&format!("ca -config settings {step}"));
        }
        this
    }

    pub fn path(&self, file: &str) -> String {
        self.0.path().join(file).display().to_string()
    }

    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        fs::read_dir(self.0.path()).unwrap().map(|file| file.unwrap().path())
    }

    fn openssl(&self, line: &str) {
        let mut command = Command::new("openssl");
        let outcome = command.args(line.split(' ')).current_dir(&self.0).output().unwrap();
        assert!(outcome.status.success(), "{line}: {}", String::from_utf8_lossy(&outcome.stderr));
    }
}

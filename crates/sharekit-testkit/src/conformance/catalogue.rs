//! Turns cases into a backend's tests.
//!
//! A case is a private function that is not generic, so it is compiled once, and the compiler
//! reports it as unused if it is left out of `cases!`, or its file out of `files!`.

use std::{fmt::Debug, time::Duration};

use futures_util::future::LocalBoxFuture;
use sharekit_core::ErrorKind;

use super::{Harness, app::App, cases::FILES};

/// Far more than any case needs: it turns a deadlock into a failure.
const PATIENCE: Duration = Duration::from_secs(900);

pub(super) type Case = (&'static str, for<'a> fn(&'a App) -> LocalBoxFuture<'a, Outcome>);

pub(super) type Outcome<T = ()> = Result<T, Failure>;

/// Makes `?` panic on the spot, so that a failure names its line.
#[derive(Debug)]
pub(super) enum Failure {}

impl<E: std::error::Error> From<E> for Failure {
    #[track_caller]
    fn from(error: E) -> Self {
        panic!("{error}\n{error:?}")
    }
}

/// The kind of error of a call that must fail.
#[track_caller]
pub(super) fn refusal<T: Debug>(outcome: sharekit_core::Result<T>) -> ErrorKind {
    outcome.expect_err("the call was not refused").kind()
}

/// Lists the cases of one file, after the file's name.
macro_rules! cases {
    ($file:ident: $($case:ident),+ $(,)?) => {
        pub(super) const CASES: &[crate::conformance::catalogue::Case] =
            &[$((stringify!($case), |app| Box::pin($case(app)))),+];

        #[doc(hidden)]
        #[macro_export]
        macro_rules! $file {
            () => {
                mod $file {$(
                    #[test]
                    fn $case() {
                        let (file, case) = (stringify!($file), stringify!($case));
                        $crate::conformance::run::<super::UnderTest>(file, case);
                    }
                )+}
            };
        }
    };
}

/// Lists the files of cases.
macro_rules! files {
    ($($file:ident),+ $(,)?) => {
        pub(super) const FILES: &[(&str, &[crate::conformance::catalogue::Case])] =
            &[$((stringify!($file), $file::CASES)),+];

        /// Makes a `#[test]` of each case of the suite, for this
        /// [`Harness`](crate::conformance::Harness).
        #[macro_export]
        macro_rules! conformance {
            ($harness:ty) => {
                type ConformanceHarness = $harness;

                mod conformance {
                    use super::ConformanceHarness as UnderTest;
                    $($crate::$file!();)+
                }
            };
        }
    };
}

/// Runs one case on a database of its own.
pub fn run<H: Harness>(file: &str, case: &str) {
    run_on(file, case, Box::pin(async { Box::new(H::start().await) as Box<dyn Harness> }));
}

fn run_on(file: &str, name: &str, harness: LocalBoxFuture<'_, Box<dyn Harness>>) {
    let (_, cases) = FILES.iter().find(|(known, _)| *known == file).expect("a file of cases");
    let (_, case) = cases.iter().find(|(known, _)| *known == name).expect("a case");
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.worker_threads(1).enable_all().build().expect("a runtime").block_on(async {
        let app = App::new(harness.await);
        let Ok(()) = tokio::time::timeout(PATIENCE, case(&app)).await.expect("the case hangs");
    });
}

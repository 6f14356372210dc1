//! `muster doctor` and `muster reconcile`. Their exit status says whether all is well.

use std::process::ExitCode;

use super::say;
use crate::{
    model::{Result, finding::Severity},
    service::{
        Service,
        operations::{health, reconcile::survey},
    },
};

fn status(all_is_well: bool) -> ExitCode {
    if all_is_well { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

pub async fn doctor(service: &Service) -> ExitCode {
    let mut all_is_well = true;
    for check in health::diagnose(service).await {
        let findings = health::findings(service, &check).await;
        if findings.iter().all(|finding| finding.severity == Severity::Warning) {
            say!("ok       {}", check.subject);
        } else {
            all_is_well = false;
        }
        for finding in findings {
            let label = match finding.severity {
                Severity::Warning => "warning",
                Severity::Failure => "FAILED",
            };
            say!("{label:<9}{}: {}\n         Check {}", check.subject, finding.message, finding.settings);
        }
    }
    say!("Muster keeps its own state in {}", health::database(service));
    // A database that fails is among the findings.
    health::warnings(service).await.unwrap_or_default().iter().for_each(|warning| say!("warning  {warning}"));
    status(all_is_well)
}

pub async fn reconcile(service: &Service, apply: bool) -> Result<ExitCode> {
    let survey = survey(service).await?;
    let mut repaired = 0;
    for drift in &survey.drift {
        let note = match if apply { drift.repair(service).await } else { None } {
            Some(Ok(())) => {
                repaired += 1;
                " (repaired)".to_owned()
            }
            Some(Err(error)) => format!(" (not repaired: {error})"),
            None if apply => " (left for a person to decide)".to_owned(),
            None => String::new(),
        };
        let user = drift.user.as_ref().map(|user| format!(" user={user}")).unwrap_or_default();
        let account =
            drift.account.as_ref().map(|account| format!(" account={}", account.escape_debug())).unwrap_or_default();
        say!("{}:{user}{account}{note}", drift.kind.describe());
    }
    survey.unchecked.iter().for_each(|what| say!("Not checked: {what}"));
    say!("{} users checked, {} differences found, {repaired} repaired", survey.users, survey.drift.len());
    Ok(status(repaired == survey.drift.len()))
}

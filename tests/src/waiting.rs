//! Waiting for a program, but never for ever.

use anyhow::{Context, Result, anyhow};
use std::process::{Child, Command, Output, Stdio};
use std::sync::mpsc::channel;
use std::time::Duration;

/// Enough to install a compiler.
const LIMIT: Duration = Duration::from_secs(900);

/// Runs a command to its end.
pub fn run(command: &mut Command) -> Result<Output> {
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    finish(child.with_context(|| format!("{command:?} did not start"))?, LIMIT)
        .with_context(|| format!("{command:?}"))
}

/// Takes a program's output, or kills it at the limit.
pub fn finish(child: Child, limit: Duration) -> Result<Output> {
    let (id, (sender, outcome)) = (child.id(), channel());
    std::thread::spawn(move || sender.send(child.wait_with_output()));
    let Ok(output) = outcome.recv_timeout(limit) else {
        Command::new("bash").args(["-c", &format!("kill -KILL {id}")]).status()?;
        return Err(anyhow!("it had not ended after {limit:?}"));
    };
    Ok(output?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_that_hangs_is_a_failure() {
        assert!(
            finish(Command::new("sleep").arg("1000").spawn().unwrap(), Duration::from_millis(50)).is_err()
        );
    }
}

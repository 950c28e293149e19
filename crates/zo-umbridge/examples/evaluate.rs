//! `cargo run -p zo-umbridge --example evaluate -- http://localhost:4242` asks a server's only model about the origin.

use zo_umbridge::{Oracle, Server};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("give the server's URL")?;
    let model = Server::new(&url).connect()?;
    model.evaluate_each(&vec![0.0; model.dim()], &mut |_, log_density, extras| {
        println!("{} at the origin: {log_density}, with the extras {extras:?}", model.name());
    })?;
    Ok(())
}

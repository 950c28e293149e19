//! The paper's three samplers, through the front door.

mod coefficients;
mod driver;
mod schedules;

use zo_langevin::Discretiser;

const SAMPLERS: [Discretiser; 3] = [
    Discretiser::Lmc { step_size: 0.1 },
    Discretiser::Klmc { step_size: 0.2, friction: 2.5 },
    Discretiser::Rmp { step_size: 0.8, inverse_mass: 0.25 },
];

//! Every public path of release 0.1.

#![allow(unused_imports)]

mod auto {
    use zo_auto::{
        AutoError, Costs, Draws, NoiseContract, Parameters, Phase, Record, Sampler, Settings,
        Version, Warning,
    };
}

mod bench {
    use zo_bench::{
        compare::{
            Attempt, Case, Contender, Goal, Row, Runner, SAMPLERS, Whitened, contender, measure,
            plot, table,
        },
        plot::{Panel, Series, Stroke, figure},
        recursion::{Block, Probing, Recursion},
    };
}

mod chain {
    use zo_chain::{
        CancelToken, ChainError, Chains, Driver, FrictionFlow, Gradients, Kernel, Moments,
        Observer, Problem, Progress, Schedule, ScheduleError, Step, StepSize, Stop,
    };
}

mod convergence {
    use zo_convergence::{
        LEAST_DRAWS, ShapeError, Summary, ess_mean, least_ess, mcse_mean, quantile, quantile_mcse,
        summarise, summarise_rows,
    };
}

mod klmc {
    use zo_klmc::{
        ChainError, Chains, Driver, Estimator, Feedback, Klmc, Oracle, OracleError, OracleExt,
        Problem, Schedule, ScheduleError, SettingError, StepSize, Stop, from_log_density,
        from_potential,
        schedule::{convex, friction, least_batch, w2_bound},
    };
}

mod langevin {
    use zo_langevin::{
        Batch, Bound, CancelToken, Chains, Costs, Directions, Discretiser, Draws, Driver, Error,
        Estimator, Family, Feedback, Klmc, Lmc, NoiseContract, Options, Oracle, OracleError,
        OracleExt, Parameters, Phase, Posterior, Problem, Rmp, Run, SettingError, Settings, Status,
        Stop, Tuning, Warning, auto, chain, convergence, from_log_density, from_potential,
        from_seeded_log_density, klmc, lmc, lsi, oracle, random, rmp, sample, select, stein,
    };
}

mod lmc {
    use zo_lmc::{
        ChainError, Chains, Driver, Estimator, Feedback, Lmc, Oracle, OracleError, OracleExt,
        Problem, Schedule, ScheduleError, SettingError, StepSize, Stop, from_log_density,
        from_potential,
        schedule::{
            convex, convex_as_printed, convex_single_probe, kl_bound, log_sobolev, w2_bound,
        },
    };
}

mod lsi {
    use zo_lsi::{
        Draws, Estimate, Kind, LsiError, Normal,
        fisher::{Basis, MAX_RICH_DIM, from_draws},
        inequality::{kl_at_most, lambda_from_fisher, lambda_from_w2, w2_at_most},
        kl::{MAX_NEIGHBOUR_DIM, by_gaussian_fit, by_neighbours},
        log_normaliser,
        w2::{MAX_ASSIGNED, by_assignment, by_moments, by_quantiles, sliced},
    };
}

mod oracle {
    use zo_oracle::{
        Batch, Bound, Bounded, Counted, Feedback, Journal, Noise, Noisy, Oracle, OracleError,
        OracleExt, SettingError, Threaded, WithFeedback, from_batch, from_batch_log_density,
        from_finite_sum, from_lipschitz_potential, from_log_density, from_log_density_with_extras,
        from_potential, from_seeded_log_density, from_seeded_potential,
    };
}

mod process {
    use zo_process::{Pool, ProcessError, Program};
}

mod random {
    use zo_random::{Simd, Stream, derive_seed, scalar_rng, short_seed};
}

mod rmp {
    use zo_rmp::{
        ChainError, Chains, Driver, Estimator, Feedback, Midpoint, Oracle, OracleError, OracleExt,
        Problem, Rmp, Schedule, ScheduleError, SettingError, StepSize, Stop, Stream, descend,
        from_log_density, from_potential,
        schedule::{convex, inverse_mass, step_limits, w2_reached},
    };
}

mod run {
    use zo_run::{
        Model, OnAnswer, Row, RunError, Session, Summary, Table, load, read_parameters, report,
    };
}

mod select {
    use zo_select::{Restricted, Selection, Selector, Threshold, Verdict};
}

mod stein {
    use zo_stein::{
        ControlVariate, Directions, Estimator, ExactGradient, GradientSource, Request, Stein,
        Tally, Workspace, descend, theory::ErrorBounds,
    };
}

mod targets {
    use zo_targets::{
        Answer, Constants, Gaussian, LoadError, Logistic, Marginal, Product, RealPosterior,
        StateSpace, Target, exact_gradient, known_answer, log_spaced, oracle, reference_draws,
    };
}

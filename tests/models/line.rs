//! Models on the line and on an interval.

/// The quartic oscillator.
pub mod quartic {
    pub const EIGENVALUE: f64 = -0.667986259156;

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        -q.powi(4)
    }
}

/// The oscillator with a cubic term, whose W has no bound.
pub mod cubic {
    /// That of the long-lived state, and its error.
    pub const EIGENVALUE: (f64, f64) = (-0.49945, 5e-6);

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        -0.5 * q * q - 0.02 * q * q * q
    }
}

/// Pöschl and Teller's well. W levels off, so the eigenfunction's tails are only exponential.
pub mod sech {
    pub const EIGENVALUE: f64 = 0.5;

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        q.cosh().powi(-2)
    }
}

/// b = −q and W = kq².
pub mod parabola {
    /// It is infinite from k = ½ on.
    pub fn eigenvalue(k: f64) -> f64 {
        0.5 * (1.0 - (1.0 - 2.0 * k).sqrt())
    }
}

/// A quartic well with small noise and a strong tilt.
pub mod small_noise {
    pub const VARIANCE: f64 = 0.02;
    pub const EIGENVALUE: f64 = 189.36392758773;

    #[inline(always)]
    pub fn drift(q: f64) -> f64 {
        -q * q * q
    }

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        100.0 * q * (q + 1.0)
    }
}

/// Two wells, of which that at 2 grows faster.
pub mod wells {
    pub const EIGENVALUE: f64 = 0.99509562697;

    /// b = −V′ for V = `height` q²(q − 2)².
    #[inline(always)]
    pub fn drift_with(height: f64, q: f64) -> f64 {
        -4.0 * height * q * (q - 1.0) * (q - 2.0)
    }

    #[inline(always)]
    pub fn drift(q: f64) -> f64 {
        drift_with(10.0, q)
    }

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        0.5 * q
    }
}

/// A linear W between faces at 0 and 1.
pub mod incline {
    pub const ABSORBED: f64 = -9.71709262864;
    pub const REFLECTED: f64 = -3.63921741629;

    #[inline(always)]
    pub fn weight(q: f64) -> f64 {
        -10.0 * q
    }
}

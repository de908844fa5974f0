//! Expansions differentiated once and for all, as flat lists of what to multiply.
//!
//! With θₖ the argument of variable k's modes, and ⟨f, g⟩ = ∇f·a∇g,
//!
//! ∇u = Σₖ ∂ₖu ∇θₖ,   a:∇∇u = Σₖ ∂ₖu a:∇∇θₖ + Σₖₗ ∂ₖ∂ₗu ⟨θₖ, θₗ⟩.

use super::{Collective, Covariance, Pack, Product, Variable};
use std::{collections::BTreeMap, ops::Range, sync::OnceLock};

/// A sum of products of rows in the table of modes.
#[derive(Debug, Default)]
pub(super) struct Sum {
    constant: f64,
    singles: Vec<(f64, u32)>,
    pairs: Vec<(f64, [u32; 2])>,
    triples: Vec<(f64, [u32; 3])>,
}

impl Sum {
    fn push(&mut self, product: &Product, places: &[Place]) {
        let row = |factor: usize| {
            let mode = product.modes[factor];
            (places[mode.variable].modes.start + mode.index) as u32
        };
        match product.modes.len() {
            0 => self.constant += product.coefficient,
            1 => self.singles.push((product.coefficient, row(0))),
            2 => self.pairs.push((product.coefficient, [row(0), row(1)])),
            _ => self.triples.push((product.coefficient, [row(0), row(1), row(2)])),
        }
    }

    #[inline(always)]
    pub(super) fn evaluate(&self, modes: &[Pack]) -> Pack {
        let mut sum = Pack::splat(self.constant);
        for &(coefficient, row) in &self.singles {
            sum += modes[row as usize] * coefficient;
        }
        for &(coefficient, [first, second]) in &self.pairs {
            sum += modes[first as usize] * coefficient * modes[second as usize];
        }
        for &(coefficient, [first, second, third]) in &self.triples {
            sum += modes[first as usize] * coefficient * modes[second as usize] * modes[third as usize];
        }
        sum
    }
}

/// A function with its derivatives, the first by variable and the second by pair.
#[derive(Debug)]
pub(super) struct Function {
    pub(super) value: Sum,
    pub(super) firsts: Vec<(usize, Sum)>,
    pub(super) seconds: Vec<(usize, Sum)>,
}

/// A variable's rows in the table of modes, and in that of the partial derivatives of its z.
#[derive(Debug)]
pub(super) struct Place {
    pub(super) modes: Range<usize>,
    pub(super) partials: Range<usize>,
    /// If z is the length of a vector, the trace of that vector's covariance, as multiples of the entries of a.
    pub(super) trace: Vec<(f64, usize)>,
}

/// One term ∂ᵢz aᵢⱼ ∂ⱼz′ of a product ⟨z, z′⟩: two rows of partial derivatives, and one of a.
#[derive(Debug)]
pub(super) struct Link {
    pub(super) partials: [usize; 2],
    pub(super) entry: usize,
}

/// Two variables that share noise. The first pairs are each variable with itself.
#[derive(Debug)]
pub(super) struct Pair {
    pub(super) variables: [usize; 2],
    pub(super) links: Vec<Link>,
    /// ⟨z, z′⟩ in place of the links, if it is the same everywhere.
    pub(super) constant: Option<f64>,
}

/// Functions of the same variables, ready to be evaluated.
#[derive(Debug)]
pub(super) struct Program {
    pub(super) dimension: usize,
    pub(super) variables: Vec<Variable>,
    pub(super) places: Vec<Place>,
    /// The coordinate of each row of partial derivatives.
    pub(super) coordinates: Vec<usize>,
    pub(super) pairs: Vec<Pair>,
    /// The entries of a that are needed.
    pub(super) entries: Vec<[usize; 2]>,
    pub(super) functions: Vec<Function>,
}

/// Functions of the same variables, each a list of products. They are compiled on first use: for the
/// first constant a that they meet, and otherwise for any diagonal a or any full one.
#[derive(Debug)]
pub(crate) struct Functions {
    dimension: usize,
    variables: Vec<Variable>,
    functions: Vec<Vec<Product>>,
    programs: [OnceLock<Program>; 2],
    for_constant: OnceLock<(Vec<f64>, Program)>,
}

impl Functions {
    pub(crate) fn new(dimension: usize, variables: Vec<Variable>, functions: Vec<Vec<Product>>) -> Self {
        Self { dimension, variables, functions, programs: Default::default(), for_constant: OnceLock::new() }
    }

    /// How many of the user's features it takes to evaluate these.
    pub(crate) fn own_features(&self) -> usize {
        let needed = |variable: &Variable| {
            if let Collective::Own(index) = variable.collective { index + 1 } else { 0 }
        };
        self.variables.iter().map(needed).max().unwrap_or(0)
    }

    pub(super) fn program(&self, covariance: Option<&Covariance>) -> &Program {
        let is_diagonal = covariance.is_none_or(|a| matches!(a, Covariance::Diagonal(_)));
        let compile = |constant: Option<&Covariance>| {
            Compiler::new(self, is_diagonal, constant).finish(&self.functions)
        };
        if let Some(a) = covariance.filter(|a| a.is_uniform()) {
            let (entries, program) =
                self.for_constant.get_or_init(|| (a.entries().collect(), compile(Some(a))));
            if a.entries().eq(entries.iter().copied()) {
                return program;
            }
        }
        self.programs[usize::from(is_diagonal)].get_or_init(|| compile(None))
    }
}

struct Compiler<'a> {
    constant: Option<&'a Covariance>,
    program: Program,
    is_diagonal: bool,
    entries: BTreeMap<[usize; 2], usize>,
    /// The place of each pair that has been asked for; `None` if the two share no noise.
    pairs: BTreeMap<[usize; 2], Option<usize>>,
}

impl<'a> Compiler<'a> {
    fn new(source: &Functions, is_diagonal: bool, constant: Option<&'a Covariance>) -> Self {
        let mut counts = vec![0; source.variables.len()];
        for mode in source.functions.iter().flatten().flat_map(|product| &product.modes) {
            // A mode's derivative is its neighbour.
            counts[mode.variable] = counts[mode.variable].max((mode.index | 1) + 1);
        }
        let (mut places, mut coordinates, mut rows) = (Vec::new(), Vec::new(), 0);
        for (variable, count) in source.variables.iter().zip(counts) {
            let first = coordinates.len();
            coordinates.extend(variable.collective.support(source.dimension));
            places.push(Place {
                modes: rows..rows + count,
                partials: first..coordinates.len(),
                trace: Vec::new(),
            });
            rows += count;
        }
        let program = Program {
            dimension: source.dimension,
            variables: source.variables.clone(),
            places,
            coordinates,
            pairs: Vec::new(),
            entries: Vec::new(),
            functions: Vec::new(),
        };
        let mut compiler =
            Self { program, constant, is_diagonal, entries: BTreeMap::new(), pairs: BTreeMap::new() };
        for variable in 0..source.variables.len() {
            compiler.pair([variable; 2]);
            compiler.note_trace(variable);
        }
        compiler
    }

    fn finish(mut self, functions: &[Vec<Product>]) -> Program {
        self.program.functions = functions.iter().map(|products| self.function(products)).collect();
        self.program
    }

    fn function(&mut self, products: &[Product]) -> Function {
        let mut value = Sum::default();
        let (mut firsts, mut seconds) = (BTreeMap::<usize, Sum>::new(), BTreeMap::<usize, Sum>::new());
        for product in products {
            value.push(product, &self.program.places);
            for k in product.modes.iter().map(|mode| mode.variable) {
                let Some(first) = product.derivative(k, self.program.variables[k].map) else { continue };
                firsts.entry(k).or_default().push(&first, &self.program.places);
                for l in first.modes.iter().map(|mode| mode.variable).filter(|&l| l >= k) {
                    if let Some(pair) = self.pair([k, l])
                        && let Some(second) = first.derivative(l, self.program.variables[l].map)
                    {
                        // The pair stands for both orders.
                        let second = second.shifted(0, if k == l { 1.0 } else { 2.0 });
                        seconds.entry(pair).or_default().push(&second, &self.program.places);
                    }
                }
            }
        }
        Function { value, firsts: firsts.into_iter().collect(), seconds: seconds.into_iter().collect() }
    }

    fn note_trace(&mut self, variable: usize) {
        // The component of the vector that each partial derivative belongs to, and its weight there.
        let parts: Vec<(usize, f64)> = match self.program.variables[variable].collective {
            Collective::Distance { axes, .. } => {
                (0..2 * axes).map(|row| (row % axes, if row < axes { 1.0 } else { -1.0 })).collect()
            }
            Collective::Radius(ref components) => {
                let components = components.iter().enumerate();
                components
                    .flat_map(|(axis, (weights, _))| weights.iter().map(move |&(_, weight)| (axis, weight)))
                    .collect()
            }
            Collective::Linear(_) | Collective::Own(_) | Collective::Peak(_) => return,
        };
        let place = &mut self.program.places[variable];
        for link in &self.program.pairs[variable].links {
            let [left, right] = link.partials.map(|row| parts[row - place.partials.start]);
            if left.0 == right.0 {
                place.trace.push((left.1 * right.1, link.entry));
            }
        }
    }

    /// ⟨z, z′⟩ for two linear variables under a constant a. It is 0 if its terms cancel to rounding.
    fn constant_product(&self, variables: [usize; 2]) -> Option<f64> {
        let (a, [Collective::Linear(left), Collective::Linear(right)]) =
            (self.constant?, variables.map(|variable| &self.program.variables[variable].collective))
        else {
            return None;
        };
        let (mut sum, mut size) = (0.0, 0.0);
        for (&(i, first), &(j, second)) in
            left.iter().flat_map(|left| right.iter().map(move |right| (left, right)))
        {
            let term = first * a.first_entry([i, j]) * second;
            (sum, size) = (sum + term, size + term.abs());
        }
        Some(if sum.abs() > 1e3 * f64::EPSILON * size { sum } else { 0.0 })
    }

    fn pair(&mut self, variables: [usize; 2]) -> Option<usize> {
        if let Some(&known) = self.pairs.get(&variables) {
            return known;
        }
        let (constant, mut links) = (self.constant_product(variables), Vec::new());
        let program = &mut self.program;
        for left in program.places[variables[0]].partials.clone().filter(|_| constant.is_none()) {
            for right in program.places[variables[1]].partials.clone() {
                let (i, j) = (program.coordinates[left], program.coordinates[right]);
                if i == j || !self.is_diagonal {
                    let entry = *self.entries.entry([i.min(j), i.max(j)]).or_insert_with(|| {
                        program.entries.push([i, j]);
                        program.entries.len() - 1
                    });
                    links.push(Link { partials: [left, right], entry });
                }
            }
        }
        let shares_noise = constant.map_or(!links.is_empty(), |product| product != 0.0);
        let place = (variables[0] == variables[1] || shares_noise).then(|| {
            program.pairs.push(Pair { variables, links, constant });
            program.pairs.len() - 1
        });
        self.pairs.insert(variables, place);
        place
    }
}

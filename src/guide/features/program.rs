//! Expansions differentiated once and for all, as flat lists of what to multiply.
//!
//! With θₖ the argument of variable k's modes, and ⟨f, g⟩ = ∇f·a∇g,
//!
//! ∇u = Σₖ ∂ₖu ∇θₖ,   a:∇∇u = Σₖ ∂ₖu a:∇∇θₖ + Σₖₗ ∂ₖ∂ₗu ⟨θₖ, θₗ⟩.

use super::{Collective, Pack, Product, Variable};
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

/// Functions of the same variables, each a list of products. They are compiled on first use, for a
/// diagonal a or for a full one.
#[derive(Debug)]
pub(crate) struct Functions {
    dimension: usize,
    variables: Vec<Variable>,
    functions: Vec<Vec<Product>>,
    programs: [OnceLock<Program>; 2],
}

impl Functions {
    pub(crate) fn new(dimension: usize, variables: Vec<Variable>, functions: Vec<Vec<Product>>) -> Self {
        Self { dimension, variables, functions, programs: Default::default() }
    }

    /// How many of the user's features it takes to evaluate these.
    pub(crate) fn own_features(&self) -> usize {
        let needed = |variable: &Variable| {
            if let Collective::Own(index) = variable.collective { index + 1 } else { 0 }
        };
        self.variables.iter().map(needed).max().unwrap_or(0)
    }

    pub(super) fn program(&self, is_diagonal: bool) -> &Program {
        self.programs[usize::from(is_diagonal)]
            .get_or_init(|| Compiler::new(self, is_diagonal).finish(&self.functions))
    }
}

struct Compiler {
    program: Program,
    is_diagonal: bool,
    entries: BTreeMap<[usize; 2], usize>,
    /// The place of each pair that has been asked for; `None` if the two share no noise.
    pairs: BTreeMap<[usize; 2], Option<usize>>,
}

impl Compiler {
    fn new(source: &Functions, is_diagonal: bool) -> Self {
        let mut counts = vec![0; source.variables.len()];
        for mode in source.functions.iter().flatten().flat_map(|product| &product.modes) {
            // A mode's derivative is its neighbour.
            counts[mode.variable] = counts[mode.variable].max((mode.index | 1) + 1);
        }
        let (mut places, mut coordinates, mut rows) = (Vec::new(), Vec::new(), 0);
        for (variable, count) in source.variables.iter().zip(counts) {
            let first = coordinates.len();
            coordinates.extend(variable.collective.support(source.dimension));
            places.push(Place { modes: rows..rows + count, partials: first..coordinates.len() });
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
        let mut compiler = Self { program, is_diagonal, entries: BTreeMap::new(), pairs: BTreeMap::new() };
        for variable in 0..source.variables.len() {
            compiler.pair([variable; 2]);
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

    fn pair(&mut self, variables: [usize; 2]) -> Option<usize> {
        if let Some(&known) = self.pairs.get(&variables) {
            return known;
        }
        let (program, mut links) = (&mut self.program, Vec::new());
        for left in program.places[variables[0]].partials.clone() {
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
        let place = (variables[0] == variables[1] || !links.is_empty()).then(|| {
            program.pairs.push(Pair { variables, links });
            program.pairs.len() - 1
        });
        self.pairs.insert(variables, place);
        place
    }
}

//! Sums of multiples of values, over the true integers: nothing here wraps.

use super::values::Val;
use crate::mir::IntRange;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    /// In the order of the values. No coefficient is zero.
    pub terms: Vec<(Val, i128)>,
    pub constant: i128,
}

/// With values of at most 72 bits, these limits keep every sum within an `i128`.
const MOST_TERMS: usize = 6;
const LARGEST_COEFFICIENT: u128 = 1 << 40;
const LARGEST_CONSTANT: u128 = 1 << 110;

impl Linear {
    pub fn constant(constant: i128) -> Linear {
        Linear { terms: Vec::new(), constant }
    }

    pub fn atom(value: Val) -> Linear {
        Linear { terms: vec![(value, 1)], constant: 0 }
    }

    pub fn atoms(&self) -> impl Iterator<Item = Val> {
        self.terms.iter().map(|term| term.0)
    }

    pub fn coefficient(&self, value: Val) -> i128 {
        self.terms.iter().find(|term| term.0 == value).map_or(0, |term| term.1)
    }

    pub fn plus(mut self, constant: i128) -> Linear {
        self.constant += constant;
        self
    }

    pub fn negated(mut self) -> Linear {
        self.terms.iter_mut().for_each(|term| term.1 = -term.1);
        self.constant = -self.constant;
        self
    }

    pub fn minus(&self, other: &Linear) -> Option<Linear> {
        self.combined(1, other, -1)
    }

    pub fn times(&self, factor: i128) -> Option<Linear> {
        self.combined(factor, &Linear::default(), 0)
    }

    /// `factor * self + other_factor * other`, unless that is too large.
    pub fn combined(&self, factor: i128, other: &Linear, other_factor: i128) -> Option<Linear> {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        for &(value, coefficient) in &self.terms {
            terms.push((value, coefficient.checked_mul(factor)?));
        }
        for &(value, coefficient) in &other.terms {
            let added = coefficient.checked_mul(other_factor)?;
            match terms.binary_search_by_key(&value, |term| term.0) {
                Ok(at) => terms[at].1 = terms[at].1.checked_add(added)?,
                Err(at) => terms.insert(at, (value, added)),
            }
        }
        terms.retain(|term| term.1 != 0);
        let constant =
            self.constant.checked_mul(factor)?.checked_add(other.constant.checked_mul(other_factor)?)?;
        let fits = terms.len() <= MOST_TERMS
            && terms.iter().all(|term| term.1.unsigned_abs() <= LARGEST_COEFFICIENT)
            && constant.unsigned_abs() <= LARGEST_CONSTANT;
        fits.then_some(Linear { terms, constant })
    }

    /// The sum with each value replaced.
    pub fn substituted(&self, mut replacement: impl FnMut(Val) -> Option<Linear>) -> Option<Linear> {
        self.terms.iter().try_fold(Linear::constant(self.constant), |sum, &(value, coefficient)| {
            sum.combined(1, &replacement(value)?, coefficient)
        })
    }

    /// The sum with the smallest coefficients that is negative exactly when this one is.
    pub fn reduced(mut self) -> Linear {
        let divisor = self.terms.iter().fold(0, |divisor, term| common_divisor(divisor, term.1.abs()));
        if divisor > 1 {
            self.terms.iter_mut().for_each(|term| term.1 /= divisor);
            self.constant = self.constant.div_euclid(divisor);
        }
        self
    }

    pub fn range(&self, mut range_of: impl FnMut(Val) -> IntRange) -> IntRange {
        let mut sum = IntRange { min: self.constant, max: self.constant };
        for &(value, coefficient) in &self.terms {
            let IntRange { min, max } = range_of(value);
            let (low, high) = if coefficient > 0 { (min, max) } else { (max, min) };
            sum = IntRange { min: sum.min + coefficient * low, max: sum.max + coefficient * high };
        }
        sum
    }
}

fn common_divisor(mut first: i128, mut second: i128) -> i128 {
    while second != 0 {
        (first, second) = (second, first % second);
    }
    first
}

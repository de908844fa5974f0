//! Figures for the examples: panels side by side in an SVG file, with their data as CSV.
#![allow(dead_code, reason = "each example uses its own part")]

use feynman_kac::Estimate;
use plotters::{coord::Shift, element::DashedPathElement, prelude::*};
use std::{fmt::Write, ops::Range, path::PathBuf};

pub type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Colours that stay distinct for colour-blind readers (Okabe and Ito), then grey.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(110, 110, 110),
];
pub const GREY: usize = 6;
/// The size of a panel, and the height of a row of the legend below it.
const PANEL: (u32, u32) = (640, 480);
const LEGEND_ROW: u32 = 22;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Solid,
    /// With the length of a dash.
    Dashed(u32),
    /// Markers with error bars, and their radius.
    Markers(i32),
    /// A line within a band of one error either way.
    Band,
}

#[derive(Clone)]
pub struct Curve {
    pub label: String,
    pub colour: usize,
    pub style: Style,
    /// x, y and the error of y.
    pub points: Vec<[f64; 3]>,
}

impl Curve {
    pub fn measured(label: &str, colour: usize, points: impl IntoIterator<Item = (f64, Estimate)>) -> Self {
        let points = points.into_iter().map(|(x, y)| [x, y.value(), y.std_error()]).collect();
        Self { label: label.into(), colour, style: Style::Markers(4), points }
    }

    pub fn function(label: &str, colour: usize, range: Range<f64>, function: impl Fn(f64) -> f64) -> Self {
        let abscissas =
            (0..=100).map(|step| range.start + (range.end - range.start) * f64::from(step) / 100.0);
        Self {
            label: label.into(),
            colour,
            style: Style::Solid,
            points: abscissas.map(|x| [x, function(x), 0.0]).collect(),
        }
    }
}

pub struct Panel {
    title: String,
    axes: [&'static str; 2],
    curves: Vec<Curve>,
    is_logarithmic: bool,
}

impl Panel {
    pub fn linear(title: &str, axes: [&'static str; 2], curves: Vec<Curve>) -> Self {
        Self { title: title.into(), axes, curves, is_logarithmic: false }
    }

    /// Draws |y| on logarithmic axes. A point within two error bars of zero is lost in its noise,
    /// and is drawn as a hollow triangle at its upper bound.
    pub fn logarithmic(title: &str, axes: [&'static str; 2], curves: Vec<Curve>) -> Self {
        Self { is_logarithmic: true, ..Self::linear(title, axes, curves) }
    }

    fn is_lost(&self, [_, y, error]: [f64; 3]) -> bool {
        self.is_logarithmic && y.abs() < 2.0 * error
    }

    /// The place of a point, moved by so many error bars.
    fn place(&self, point @ [x, y, error]: [f64; 3], bars: f64) -> (f64, f64) {
        let bars = if self.is_lost(point) { 2.0 } else { bars };
        if self.is_logarithmic {
            (x.log10(), (y.abs() + bars * error).log10())
        } else {
            (x, y + bars * error)
        }
    }

    fn draw(&self, area: &Area<'_>) -> Outcome {
        let corners = self
            .curves
            .iter()
            .flat_map(|curve| &curve.points)
            .flat_map(|&point| [-1.0, 1.0].map(|bars| self.place(point, bars)));
        let (xs, ys): (Vec<f64>, Vec<f64>) = corners.unzip();
        let (xs, ys) = (span(&xs), span(&ys));
        let (x_ticks, y_ticks) = (self.ticks(&xs, &[1.0, 2.0, 5.0]), self.ticks(&ys, &[1.0]));
        let above_legend = area.split_vertically(PANEL.1).0;
        let mut builder = ChartBuilder::on(&above_legend);
        builder
            .caption(&self.title, ("sans-serif", 21))
            .margin(14)
            .x_label_area_size(48)
            .y_label_area_size(76);
        let mut chart = builder.build_cartesian_2d(xs.clone(), ys.clone())?;
        let text = ("sans-serif", 17).into_text_style(area);
        chart
            .configure_mesh()
            .disable_mesh()
            .x_labels(0)
            .y_labels(0)
            .x_desc(self.axes[0])
            .y_desc(self.axes[1])
            .axis_desc_style(text.clone())
            .draw()?;
        let pixel = |place: (f64, f64)| {
            let (absolute, origin) = (chart.backend_coord(&place), area.get_base_pixel());
            (absolute.0 - origin.0, absolute.1 - origin.1)
        };
        let ticks = x_ticks
            .iter()
            .map(|(x, label)| ([(*x, ys.start), (*x, ys.end)], label, (-4 * label.len() as i32, 8)));
        for (line, label, offset) in ticks.chain(
            y_ticks
                .iter()
                .map(|(y, label)| ([(xs.start, *y), (xs.end, *y)], label, (-8 - 8 * label.len() as i32, -6))),
        ) {
            let [(x, y), end] = line.map(pixel);
            area.draw(&PathElement::new([(x, y), end], BLACK.mix(0.1)))?;
            area.draw_text(label, &text, (x + offset.0, y + offset.1))?;
        }
        for curve in &self.curves {
            let pixel = |point: [f64; 3], bars: f64| pixel(self.place(point, bars));
            let marks = curve
                .points
                .iter()
                .map(|&point| ([-1.0, 0.0, 1.0].map(|bars| pixel(point, bars)), self.is_lost(point)));
            trace(area, curve.style, curve.colour, marks.collect())?;
        }
        let any_lost = self.curves.iter().flat_map(|curve| &curve.points).any(|&point| self.is_lost(point));
        let entries =
            self.curves.iter().map(|curve| (curve.label.as_str(), curve.style, curve.colour, false));
        let lost = any_lost.then_some(("lost in noise: upper bound", Style::Markers(4), GREY, true));
        for (index, (label, style, colour, is_lost)) in (0..).zip(entries.chain(lost)) {
            let (x, y) =
                (80 + 285 * (index % 2), (PANEL.1 + LEGEND_ROW / 2) as i32 + LEGEND_ROW as i32 * (index / 2));
            let places = if let Style::Markers(_) = style { vec![x + 16] } else { vec![x, x + 32] };
            trace(area, style, colour, places.into_iter().map(|x| ([(x, y); 3], is_lost)).collect())?;
            area.draw_text(label, &("sans-serif", 17).into_text_style(area), (x + 40, y - 6))?;
        }
        Ok(())
    }

    /// Round places along an axis, with their labels. A logarithmic axis marks these leading digits.
    fn ticks(&self, span: &Range<f64>, digits: &[f64]) -> Vec<(f64, String)> {
        let decade = |power: i32| digits.iter().map(move |digit| digit * 10f64.powi(power));
        let mark = |value: f64| {
            (
                value.log10(),
                if digits.len() > 1 { format!("{}", value as f32) } else { format!("{value:.0e}") },
            )
        };
        let steps = (-3..3).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        let step = steps.into_iter().find(|step| 8.0 * step > span.end - span.start).unwrap_or(1.0);
        let even = (-100..100)
            .map(|index| step * f64::from(index))
            .map(|value| (value, format!("{}", value as f32)));
        let all: Vec<(f64, String)> =
            if self.is_logarithmic { (-16..3).flat_map(decade).map(mark).collect() } else { even.collect() };
        all.into_iter().filter(|(place, _)| span.contains(place)).collect()
    }
}

/// Draws a curve through marks: the pixels of a point between the ends of its error bar, and
/// whether it is lost in its noise.
fn trace(area: &Area<'_>, style: Style, colour: usize, marks: Vec<([(i32, i32); 3], bool)>) -> Outcome {
    let (stroke, centres) = (COLOURS[colour].stroke_width(2), marks.iter().map(|(pixels, _)| pixels[1]));
    match style {
        Style::Solid => area.draw(&PathElement::new(centres.collect::<Vec<_>>(), stroke))?,
        Style::Band => {
            let edge = |side: usize| marks.iter().map(move |(pixels, _)| pixels[side]);
            area.draw(&Polygon::new(
                edge(0).chain(edge(2).rev()).collect::<Vec<_>>(),
                COLOURS[colour].mix(0.3),
            ))?;
            area.draw(&PathElement::new(centres.collect::<Vec<_>>(), COLOURS[colour]))?;
        }
        Style::Dashed(dash) => area.draw(&DashedPathElement::new(centres, dash, 5, stroke))?,
        Style::Markers(radius) => {
            for &([low, (x, y), high], is_lost) in &marks {
                if is_lost {
                    area.draw(&PathElement::new(
                        [(x - 6, y - 5), (x + 6, y - 5), (x, y + 6), (x - 6, y - 5)],
                        stroke,
                    ))?;
                } else {
                    area.draw(&PathElement::new([low, high], stroke))?;
                    area.draw(&Circle::new(
                        (x, y),
                        radius,
                        if radius > 4 { stroke } else { stroke.filled() },
                    ))?;
                }
            }
        }
    }
    Ok(())
}

/// The range of the finite values, with margins.
fn span(values: &[f64]) -> Range<f64> {
    let finite = values.iter().copied().filter(|value| value.is_finite());
    let (low, high) =
        finite.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    low - 0.05 * (high - low)..high + 0.05 * (high - low)
}

/// The folder named after `--out`, or else the current one. It is created if need be.
pub fn folder() -> Result<PathBuf, Box<dyn std::error::Error>> {
    let mut rest = std::env::args().skip_while(|argument| argument != "--out");
    let folder = if rest.next().is_some() { rest.next().ok_or("--out needs a folder")? } else { ".".into() };
    std::fs::create_dir_all(&folder).map_err(|error| format!("cannot create {folder}: {error}"))?;
    Ok(folder.into())
}

/// Writes `name.svg` and `name.csv`.
pub fn save(name: &str, panels: &[Panel]) -> Outcome {
    let path = folder()?.join(name).with_extension("svg");
    let legend =
        panels.iter().map(|panel| LEGEND_ROW * (panel.curves.len() as u32 / 2 + 1)).max().unwrap_or(0);
    let root =
        SVGBackend::new(&path, (PANEL.0 * panels.len() as u32, PANEL.1 + legend + 8)).into_drawing_area();
    root.fill(&WHITE)?;
    let mut table = String::from("panel,curve,x,y,std_error,lost_in_noise\n");
    for (panel, area) in panels.iter().zip(root.split_evenly((1, panels.len()))) {
        panel.draw(&area)?;
        for (curve, point @ [x, y, error]) in
            panel.curves.iter().flat_map(|curve| curve.points.iter().map(move |point| (curve, point)))
        {
            writeln!(
                table,
                "\"{}\",\"{}\",{x:e},{y:e},{error:e},{}",
                panel.title,
                curve.label,
                panel.is_lost(*point)
            )?;
        }
    }
    root.present()?;
    std::fs::write(path.with_extension("csv"), table)?;
    eprintln!("wrote {}", path.display());
    Ok(())
}

about: Growth curves of microbes or cells, with or without a drug. Logistic, Gompertz and Baranyi growth are rivals.
sources: >-
  Zwietering and others compare the logistic and Gompertz curves (Appl Environ Microbiol 56:1875, 1990). The lag is that
  of Baranyi and Roberts (Int J Food Microbiol 23:277, 1994).
curve of: Well
time unit: h
signals:
  density: [od, od600, od595, od620, a600, absorbance, abs, optical density, turbidity, cells, biomass, confluence, cfu]
inputs:
  drug: {words: [dose, conc, concentration, antibiotic, inhibitor, compound, treatment]}
differ:
  any: [growth_rate, capacity, inoculum, lag_work, IC50, hill]
  compound: [IC50, hill]
without data: {span: 24, step: 0.25, density.peak: 1, density.swing: 1, density.start: 0.05, density.noise: 0.005}
questions:
  drug: ["Which doses of a drug can you give? Without a drug, answer none.", 0.01 to 100 µM]
  duration: ["How long do you follow the growth?", 24 h]
  batch: ["How many wells do you want to use?", 24]

Settings:
  - {Setting: Model error, Value: fitted}
  - {Setting: Plate, Value: "{plate}"}
  - {Setting: Batch size, Value: "{min(max(curves, 12), plate - 8)}"}
  - {when: "!measured", Setting: Batch size, Value: "{batch}"}
  - {Setting: Well volume, Value: "{200} µL"}
  - {when: plate > 96, Setting: Well volume, Value: "{piecewise(8, plate > 384, 50)} µL"}
  - {when: drug.levels > 1, Setting: Stocks, Value: "drug = {drug.top * 100}"}
Models:
  - {Model: logistic, File: logistic.ant}
  - {Model: Gompertz, File: gompertz.ant}
  - {Model: Baranyi, File: baranyi.ant}
Parameters:
  - {Parameter: growth_rate, Lower: "{0.2 / span}", Upper: "{500 / span}", Scale: log, Varies by: Run, Variation: 0.3% to 50%,
     Goal: 2%, Unit: 1/$time, Note: "The highest rate of growth for each cell, without drug. It is the slope of ln(density)."}
  - {Parameter: capacity, Lower: "{density.swing / 3}", Upper: "{density.peak * 20}", Scale: log, Varies by: Run,
     Variation: 0.3% to 50%, Unit: $density, Note: "The density at which growth ends, above the background."}
  - {when: drug.levels < 2, Parameter: capacity, Goal: 3%}
  - {Parameter: inoculum, Lower: "{density.peak / 1e6}", Upper: "{max(2 * density.start, density.peak / 5)}", Scale: log,
     Unit: $density, Note: "The density before any growth, above the background."}
  - {Parameter: lag_work, Lower: 0.05, Upper: 15, Scale: log, Note: The lag multiplied by the growth rate.}
  - {when: drug.levels > 1, Parameter: IC50, Lower: "{drug.low / 10}", Upper: "{drug.high * 30}", Scale: log, Goal: 5%,
     Unit: $drug, Note: The dose that halves the growth rate.}
  - {when: drug.levels > 1, Parameter: hill, Lower: 0.4, Upper: 8, Scale: log, Note: How steeply the drug's effect rises with the dose.}
  - {Parameter: background, Lower: "{min(density.start, 0) - density.peak / 5}", Upper: "{max(density.start, 0) + density.peak / 10}",
     Unit: $density,
     Note: "The reading of a well without cells. If you know it, type it under Nominal and clear the bounds. A lag can
       look exactly like a higher background."}
  - {Parameter: noise, Lower: "{density.noise / 30}", Upper: "{density.peak / 3}", Nominal: "{density.noise}", Scale: log,
     Unit: $density, Note: The SD of repeated readings.}
  - {when: "!measured", Parameter: growth_rate, Lower: "{0.15 / stretch}", Upper: "{2 / stretch}"}
  - {when: "!measured", Parameter: capacity, Lower: "{0.3}", Upper: "{1.8}"}
  - {when: "!measured", Parameter: inoculum, Lower: "{0.001}", Upper: "{0.05}"}
  - {when: "!measured", Parameter: lag_work, Upper: 5}
  - {when: "!measured && drug.levels", Parameter: IC50, Lower: "{drug.low}", Upper: "{drug.high}"}
  - {when: "!measured && drug.levels", Parameter: hill, Lower: 0.7, Upper: 4}
  - {when: "!measured", Parameter: background, Lower: "{0}", Upper: "{0.1}"}
  - {when: "!measured", Parameter: noise, Lower: "{0.001}", Upper: "{0.02}"}
Observables:
  - {Observable: density, Formula: cells + background, Noise SD: noise, Course: all, Unit: $density}
  - {when: drug.levels > 1 && !has_strains, Observable: EC50, Role: target, Times: "{span}", Unit: $drug,
     Formula: "dose_at(at(curve_area, {span}), at(curve_area, {span}, no drug) / 2, drug, {drug.low / 100}, {drug.high * 30})",
     Note: The dose at which the area under the growth curve is half of that without drug.}
  - {Observable: doubling time, Formula: ln(2) / growth_rate, Role: neither, Times: 0, Unit: $time,
     Note: "The time in which the cells double at their fastest, without drug."}
  - {Observable: lag time, Formula: lag, Role: neither, Times: 0, Unit: $time,
     Note: The delay before growth without drug. It is 0 in the logistic model.}
  - {Observable: plateau, Formula: capacity + background, Role: neither, Times: 0, Unit: $density,
     Note: The reading at which growth levels off.}
Conditions:
  - {when: drug.levels > 1, Condition: no drug, drug: 0, At least: 1}
  - {when: drug.levels > 1, Condition: treated, drug: "choose {drug.bottom} to {drug.top} series"}

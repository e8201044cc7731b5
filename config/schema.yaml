# What each key may hold. No other key is accepted; one that is left out keeps its default.
$schema: "https://json-schema.org/draft/2020-12/schema"
type: object
additionalProperties: false
properties:
  name: {$ref: "#/$defs/name"}
  data: {enum: [real, simulated]}
  seed: {type: integer, minimum: 0}
  verdicts: {type: boolean}
  stored: {type: [string, "null"]}
  gpo:
    type: object
    additionalProperties: false
    properties:
      initial: {type: integer, minimum: 5, maximum: 1000}
      iterations: {type: integer, minimum: 1, maximum: 2000}
      refit_every: {$ref: "#/$defs/count"}
      zeta: {type: number, minimum: 0}
      jitter_variance: {$ref: "#/$defs/positive"}
      direct_evaluations: {type: integer, minimum: 10, maximum: 100000}
      ei_threshold: {type: number, minimum: 0}
  box:
    type: object
    additionalProperties: false
    properties:
      mu: {$ref: "#/$defs/range"}
      phi: {$ref: "#/$defs/range", items: {minimum: -1, maximum: 1}}
      sigma_v: {$ref: "#/$defs/range", items: {minimum: 0}}
      alpha: {$ref: "#/$defs/range", items: {minimum: 0.1, maximum: 2}}
  start:
    type: object
    additionalProperties: false
    properties:
      mu: {type: number}
      phi: {$ref: "#/$defs/phi"}
      sigma_v: {$ref: "#/$defs/positive"}
      alpha: {$ref: "#/$defs/alpha"}
  cold_variances:
    type: object
    propertyNames: {enum: [mu, phi, sigma_v, alpha]}
    additionalProperties: {$ref: "#/$defs/positive"}
  noise:
    type: object
    additionalProperties: false
    properties:
      mu_grid:
        type: object
        additionalProperties: false
        properties: {first: {type: number}, last: {type: number}, points: {$ref: "#/$defs/count"}}
      repeats: {type: integer, minimum: 20, maximum: 5000}
  synthetic:
    type: object
    additionalProperties: false
    properties:
      particles: {$ref: "#/$defs/particles"}
      seeds: {$ref: "#/$defs/seeds"}
      epsilons: {type: array, minItems: 2, uniqueItems: true, items: {$ref: "#/$defs/epsilon"}}
      epsilon_seeds: {$ref: "#/$defs/seeds"}
      pmh:
        $ref: "#/$defs/pmh"
        properties: {start: {maxItems: 3}, variances: {maxItems: 3}}
      short_pmh_iterations: {type: integer, minimum: 100, maximum: 1000000}
      race_evaluations: {type: integer, minimum: 10, maximum: 3000}
      race_seeds: {$ref: "#/$defs/seeds"}
      trace_every: {$ref: "#/$defs/count"}
      spsa:
        type: object
        additionalProperties: false
        properties:
          start: {$ref: "#/$defs/theta", maxItems: 3}
          gains:
            type: object
            additionalProperties: false
            properties:
              a: {$ref: "#/$defs/positive"}
              c: {$ref: "#/$defs/positive"}
              A: {type: number, minimum: 0}
              alpha: {$ref: "#/$defs/positive"}
              gamma: {$ref: "#/$defs/positive"}
  coffee:
    type: object
    additionalProperties: false
    properties:
      particles: {$ref: "#/$defs/particles"}
      epsilon: {$ref: "#/$defs/epsilon"}
      seeds: {$ref: "#/$defs/seeds"}
      extra_seeds: {$ref: "#/$defs/seeds"}
      short_pmh_iterations: {type: integer, minimum: 100, maximum: 1000000}
      trace_every: {$ref: "#/$defs/count"}
      pmh:
        $ref: "#/$defs/pmh"
        properties: {start: {minItems: 4}, variances: {minItems: 4}}
  oil:
    $ref: "#/$defs/example_portfolio"
    properties: {assets: {maximum: 3}, train: {maximum: 690}}
  stocks:
    $ref: "#/$defs/example_portfolio"
    properties: {assets: {maximum: 30}, train: {maximum: 1066}}
  var:
    type: object
    additionalProperties: false
    properties:
      level: {$ref: "#/$defs/level"}
      draws: {type: integer, minimum: 1000, maximum: 2000000}
  published:
    type: object
    additionalProperties: false
    properties:
      seeds: {$ref: "#/$defs/seeds"}
      epsilon_seeds: {$ref: "#/$defs/seeds"}
      spsa_particles: {$ref: "#/$defs/particles"}
      coffee_pmh_particles: {$ref: "#/$defs/particles"}
      noise_particles: {$ref: "#/$defs/particles"}
      gsv_particles: {$ref: "#/$defs/particles"}
      assets: {type: integer, minimum: 2}
      spsa_seeds: {$ref: "#/$defs/seeds"}
      margin_seeds: {$ref: "#/$defs/seeds"}
      abc_margin_seeds: {$ref: "#/$defs/seeds"}
      coffee_seeds: {$ref: "#/$defs/seeds"}
      estimate_seeds: {type: integer, minimum: 2, maximum: 100}
      stock_estimate_seeds: {type: integer, minimum: 2, maximum: 100}
      reseeded_assets: {$ref: "#/$defs/count"}
  departures:
    type: object
    additionalProperties: false
    properties:
      seeds: {$ref: "#/$defs/seeds"}
      draws: {type: integer, minimum: 256, maximum: 1000000}
  robustness:
    type: object
    additionalProperties: false
    properties:
      particles: {type: array, minItems: 2, uniqueItems: true, items: {$ref: "#/$defs/particles"}}
      seeds: {$ref: "#/$defs/seeds"}
  replay:
    type: object
    additionalProperties: false
    properties:
      synthetic_pmh: {type: integer, minimum: 2, maximum: 15000}
      coffee_pmh: {type: integer, minimum: 2, maximum: 15000}
      spsa: {type: integer, minimum: 2, maximum: 349}
  exact:
    type: object
    additionalProperties: false
    properties:
      draws: {type: integer, minimum: 256, maximum: 1000000}
      target_draws: {type: integer, minimum: 256, maximum: 1000000}
  refined:
    type: object
    additionalProperties: false
    properties: {budget: {type: integer, minimum: 70, maximum: 3000}}
  portfolios:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      description: All keys but `files` are optional, and mean what the flags of `gsa var` mean.
      type: object
      additionalProperties: false
      required: [files]
      properties:
        files: {type: array, minItems: 1, items: {type: string}}
        columns: {type: array, minItems: 1, items: {type: string}}
        exclude: {type: array, items: {type: string}}
        missing: {type: array, items: {type: string}}
        kind: {enum: [prices, returns, rates]}
        start: {type: string}
        end: {type: string}
        date_order: {enum: [dmy, mdy, ymd]}
        decimal: {enum: [".", ","]}
        sheet: {type: string}
        encoding: {type: string}
        model: {type: string, pattern: '^(auto|gsv|asv|svs?t|svl|svs?tl|.+\.py:\w+)$'}
        train: {type: integer, minimum: 30}
        level: {$ref: "#/$defs/level"}
        horizon: {$ref: "#/$defs/count"}
        refit: {type: integer, minimum: 0}
        ranges: {type: boolean}
        unit: {enum: [percent, decimal]}
        weights: {$ref: "#/$defs/amounts"}
        positions: {$ref: "#/$defs/amounts"}

$defs:
  amounts: {type: [array, object, string], items: {type: number}, additionalProperties: {type: number}}
  name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_-]*$"}
  count: {type: integer, minimum: 1}
  seeds: {type: integer, minimum: 1, maximum: 100}
  positive: {type: number, exclusiveMinimum: 0}
  epsilon: {type: number, minimum: 0.000001, maximum: 1000000}
  level: {type: number, minimum: 0.5, maximum: 0.9999}
  particles: {type: integer, minimum: 2, maximum: 2000000}
  phi: {type: number, exclusiveMinimum: -1, exclusiveMaximum: 1}
  alpha: {type: number, exclusiveMinimum: 0.1, exclusiveMaximum: 2}
  range: {type: array, minItems: 2, maxItems: 2, items: {type: number}}
  theta:
    type: array
    minItems: 3
    maxItems: 4
    prefixItems:
      [{type: number}, {$ref: "#/$defs/phi"}, {$ref: "#/$defs/positive"}, {$ref: "#/$defs/alpha"}]
  pmh:
    type: object
    additionalProperties: false
    properties:
      iterations: {type: integer, minimum: 100, maximum: 1000000}
      burn_in: {type: integer, minimum: 0}
      start: {$ref: "#/$defs/theta"}
      variances: {type: array, minItems: 3, maxItems: 4, items: {$ref: "#/$defs/positive"}}
  example_portfolio:
    type: object
    additionalProperties: false
    properties:
      assets: {type: integer, minimum: 2}
      train: {type: integer, minimum: 50}
      particles: {$ref: "#/$defs/particles"}
      epsilon: {$ref: "#/$defs/epsilon"}
      mu_box: {$ref: "#/$defs/range"}

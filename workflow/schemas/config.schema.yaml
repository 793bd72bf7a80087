$schema: https://json-schema.org/draft/2020-12/schema
description: The configuration, once merged with the defaults and with its shorthands written out.
type: object
additionalProperties: false
properties:
  observations: {$ref: "#/$defs/name"}
  snapshot: {type: [string, "null"], minLength: 1}
  period: {$ref: "#/$defs/period"}
  base_period: {$ref: "#/$defs/period"}
  detrend: {type: boolean}
  pdf_figures: {type: boolean}
  boxes:
    type: object
    propertyNames: {type: string, pattern: "^[A-Za-z][A-Za-z0-9_]*$", description: "a name of letters, digits and _"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [west, east, south, north]
      properties:
        west: {type: number, minimum: -180, maximum: 360}
        east: {type: number, minimum: -180, maximum: 360}
        south: {type: number, minimum: -50, maximum: 50}
        north: {type: number, minimum: -50, maximum: 50}
  model: {type: object, additionalProperties: {type: number}}
  simulation:
    type: object
    additionalProperties: false
    properties:
      years: {type: integer, minimum: 100, maximum: 10000000}
      members: {type: integer, minimum: 1, maximum: 10000}
      seed: {type: integer, minimum: 0, maximum: 4294967295}
  hindcast:
    type: object
    additionalProperties: false
    properties:
      train: {$ref: "#/$defs/period"}
      test: {$ref: "#/$defs/period"}
      refit: {type: [boolean, "null"]}
      predictors: {type: [array, "null"], items: {type: string}}
  sweep:
    type: object
    additionalProperties: false
    properties:
      years: {type: integer, minimum: 100, maximum: 10000000}
      points_per_job: {type: integer, minimum: 1}
      grid:
        type: object
        additionalProperties: {type: array, minItems: 1, uniqueItems: true, items: {type: number}}
      resolutions: {type: array, uniqueItems: true, items: {type: integer}}
  study:
    type: object
    additionalProperties: false
    properties:
      observations: {type: [array, "null"], minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/name"}}
      periods: {type: [array, "null"], minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/period", type: array}}
      reference: {type: [string, "null"]}
  mirror: {type: [string, "null"], pattern: "^https?://[^/\\s]+", description: an http or https URL}
  retries: {type: integer, minimum: 0, maximum: 20}
  download:
    type: object
    additionalProperties: false
    properties:
      connections: {type: integer, minimum: 1, maximum: 8}
      timeout: {type: number, exclusiveMinimum: 0}
      backoff: {type: number, minimum: 0}
      pause: {type: [number, "null"], minimum: 0}
      keep_whole_files: {type: boolean}
  refresh:
    description: Makes this run a refresh. `started` is any text that is new with each one.
    type: object
    additionalProperties: false
    required: [started, all_history]
    properties:
      started: {type: string}
      all_history: {type: boolean}
  datasets:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/dataset", type: object}
  models:
    description: True or false for a built-in model, a variant of one, or a dataset for a further run.
    type: object
    propertyNames: {type: string, pattern: "^[^\\x00-\\x1f]{1,100}$", description: a name of up to 100 characters}
    additionalProperties:
      if: {type: object, anyOf: [{required: [model]}, {required: [parameters]}]}
      then: {$ref: "#/$defs/variant"}
      else: {$ref: "#/$defs/dataset"}
  comparison:
    type: object
    additionalProperties: false
    properties:
      only: {$ref: "#/$defs/statistics"}
      without: {$ref: "#/$defs/statistics"}
  sources:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [label, kind, variable, step, spacing, url, first_year]
      properties:
        label: {type: string}
        credit: {type: string}
        kind: {enum: [sst, thermocline, wind, tropics]}
        variable: {type: string}
        step: {enum: [daily, monthly]}
        spacing: {type: number, exclusiveMinimum: 0}
        level: {type: [number, "null"]}
        url: {$ref: "#/$defs/url", type: string}
        subset_url: {$ref: "#/$defs/url"}
        index_url: {$ref: "#/$defs/url"}
        daily_urls: {type: array, uniqueItems: true, items: {$ref: "#/$defs/url", type: string}}
        monthly_url: {$ref: "#/$defs/url"}
        file_megabytes: {type: number, minimum: 0}
        months_per_request: {type: integer, minimum: 1, maximum: 1200}
        first_year: {type: integer, minimum: 1800, maximum: 2200}
        last_date: {type: [string, "null"], format: date, description: a date such as 2026-03-17}
        lag_days: {type: integer, minimum: 0, maximum: 10000}
        revision_days: {type: integer, minimum: 0, maximum: 10000}
        recheck_days: {type: [integer, "null"], minimum: 0, maximum: 10000}
        successor: {type: [string, "null"]}
$defs:
  name:
    type: string
    pattern: "^\\w[\\w\\u0300-\\u036f.+-]*$"
    description: a name of letters, digits, dots and dashes
  url: {type: [string, "null"], pattern: "^https?://[^/\\s]+", description: an http or https URL}
  period: {type: [array, "null"], items: {type: integer}, minItems: 2, maxItems: 2}
  files: {type: array, minItems: 1, items: {type: string, minLength: 1}}
  statistics: {type: [array, "null"], items: {type: string}}
  variant:
    type: object
    additionalProperties: false
    required: [model]
    properties:
      model: {type: string}
      parameters: {type: object, additionalProperties: {type: number}}
  dataset:
    type: [object, boolean]
    additionalProperties: false
    properties:
      sst: {$ref: "#/$defs/field"}
      thermocline: {$ref: "#/$defs/field"}
      wind: {$ref: "#/$defs/field"}
      tropics: {$ref: "#/$defs/field"}
      period: {$ref: "#/$defs/period"}
      tables: {$ref: "#/$defs/files"}
      ended: {type: array, items: {type: string}}
      indices: {type: [object, "null"], additionalProperties: {$ref: "#/$defs/series"}}
  field:
    type: [object, "null"]
    additionalProperties: false
    properties:
      files: {$ref: "#/$defs/files"}
      source: {type: string}
      bundled: {type: string}
      label: {type: string}
      credit: {type: string}
      variable: {type: string}
      units: {type: string}
      quantity: {enum: [wind_stress, sea_level, heat_content]}
      scale: {type: number}
      stamps: {enum: [start, end]}
      select: {type: object, additionalProperties: {type: [string, number]}}
  series:
    type: object
    additionalProperties: false
    properties:
      files: {$ref: "#/$defs/files"}
      bundled: {type: string}
      label: {type: string}
      credit: {type: string}
      column: {type: string}
      quantity: {enum: [sea_level, heat_content]}
      scale: {type: number}
      stamps: {enum: [start, end]}
      longitudes: {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: -180, maximum: 360}}

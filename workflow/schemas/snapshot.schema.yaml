$schema: https://json-schema.org/draft/2020-12/schema
description: A snapshot's snapshot.json, less its format_version. Its settings are then checked as any are.
type: object
required: [observations, as_of, software, settings, credits, downloads, files]
anyOf:
  - required: [datasets]
    properties: {settings: {required: [study]}}
  - properties: {files: {anyOf: [{required: [sst.nc]}, {required: [series.nc]}]}}
properties:
  observations: {type: string}
  datasets:
    description: For a study, each dataset's own years if it has any.
    type: object
    minProperties: 1
    additionalProperties: {type: [array, "null"], items: {type: integer}, minItems: 2, maxItems: 2}
  as_of: {type: string, format: date}
  software:
    type: object
    required: [enso-recon]
    propertyNames: {$ref: "#/$defs/word"}
    additionalProperties: {$ref: "#/$defs/word"}
  settings:
    type: object
    propertyNames:
      enum: [period, base_period, detrend, boxes, pdf_figures, model, models, comparison, simulation, hindcast, sweep, study]
    properties:
      models:
        description: The built-in models and their variants. A dataset would name files.
        type: object
        additionalProperties: {type: [boolean, object], required: [model], propertyNames: {enum: [model, parameters]}}
  credits: {type: array, items: {type: string}}
  files:
    description: The size in bytes of each file but this one and the registry.
    type: object
    propertyNames:
      anyOf:
        - enum: [README.md, sst.nc, thermocline.nc, wind.nc, tropics.nc, sst_map.nc, series.nc, runs.nc, outlooks.tar, outlooks.zip]
        - pattern: "^dataset_\\w[\\w\\u0300-\\u036f.+-]*\\.nc\\Z"
    additionalProperties: {type: integer, minimum: 0}
    dependentRequired: {sst.nc: [sst_map.nc]}
  downloads:
    type: array
    items:
      type: object
      required: [label, failure, warning, notes, pieces]
      properties:
        failure: {type: [string, "null"]}
        notes: {type: array}
        pieces:
          type: array
          items:
            type: object
            required: [year, last_date, steps, missing_steps, downloaded, checksum, url, borrowed, borrowed_from]
            properties:
              downloaded: {type: string}
$defs:
  word: {type: string, pattern: "^[ -~]{1,80}\\Z"}

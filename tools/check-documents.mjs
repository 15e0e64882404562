// The part of check-deploy whose validators are for Node: ASYNCAPI_FILE MANIFEST_FILE...
import { readFileSync } from "node:fs";
import { AvroSchemaParser } from "@asyncapi/avro-schema-parser";
import { Parser } from "@asyncapi/parser";
import { ProtoBuffSchemaParser } from "@asyncapi/protobuf-schema-parser";
import * as keda from "@kubernetes-models/keda/keda.sh/v1alpha1";
import * as monitoring from "@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1";
import { parseAllDocuments } from "yaml";

const MODELS = { "keda.sh/v1alpha1": keda, "monitoring.coreos.com/v1": monitoring };
const WARNING = 1; // an error is 0
const [api, ...manifests] = process.argv.slice(2);

const parser = new Parser({ schemaParsers: [AvroSchemaParser(), ProtoBuffSchemaParser()] });
const { document, diagnostics } = await parser.parse(readFileSync(api, "utf8"));
const problems = diagnostics.filter(({ severity }) => severity <= WARNING);
for (const { path, message } of problems) console.error(`${api}: ${path.join(".")}: ${message}`);
if (!document || problems.length) process.exit(1);
console.log(`${api}: valid`);

for (const file of manifests) {
  for (const resource of parseAllDocuments(readFileSync(file, "utf8")).map((d) => d.toJS())) {
    const { apiVersion, kind } = resource;
    const isBuiltIn = !apiVersion.includes(".") || apiVersion.includes(".k8s.io/");
    if (isBuiltIn) continue;
    new MODELS[apiVersion][kind](resource).validate();
    console.log(`${kind}: valid`);
  }
}

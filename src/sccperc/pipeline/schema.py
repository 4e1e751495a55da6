"""Prints the config's JSON schema: python -m sccperc.pipeline.schema > workflow/config.schema.json"""

import json

from sccperc.planning.settings import config_shape

if __name__ == "__main__":
    print(json.dumps(config_shape().model_json_schema(), indent=1))

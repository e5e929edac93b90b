version: v2
clean: true
inputs:
  - directory: ../../proto
# The protos name no Go package, so that they can be generated into any module. Put yours here.
managed:
  enabled: true
  override:
    - file_option: go_package_prefix
      value: example.com/interview/generated
plugins:
  - local: protoc-gen-go
    out: generated
    opt: paths=source_relative
  - local: protoc-gen-go-grpc
    out: generated
    opt: paths=source_relative

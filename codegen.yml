# The links example uses GraphQL Code Generator directly, where the others use `gatewright codegen`.
# `npm run codegen` runs both.
generates:
  examples/links/resolvers.generated.ts:
    schema: examples/links/schema/*.graphql
    plugins: [typescript, typescript-resolvers]
    config:
      # The server declares the directives and checks their use. They do not change a resolver's type.
      assumeValidSDL: true
      useTypeImports: true
      enumsAsTypes: true
      contextType: gatewright#FullContext
      mapperTypeSuffix: Entity
      mappers:
        Link: ./entities.js#Link
  # The console's page is typed against the schema that it reads.
  console/operations.generated.ts:
    schema: schema/console.graphql
    documents: console/operations.graphql
    plugins: [typescript, typescript-operations, typed-document-node]
    config:
      documentMode: string
      onlyOperationTypes: true
      disableDescriptions: true
      skipTypename: true
      useTypeImports: true
      enumsAsTypes: true
      scalars: { JSON: unknown }

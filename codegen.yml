# Types for the examples' resolvers. Run `npm run codegen` after changing a schema.
generates:
  examples/shop/resolvers.generated.ts:
    schema: examples/shop/schema/*.graphql
    plugins: [typescript, typescript-resolvers]
    config:
      # The server declares the directives and checks their use. They do not change a resolver's type.
      assumeValidSDL: true
      useTypeImports: true
      enumsAsTypes: true
      contextType: gatewright#Context
      mapperTypeSuffix: Entity
      mappers:
        Author: ./entities.js#Author
        Book: ./entities.js#Book
        Order: ./entities.js#Order
        Review: ./entities.js#Review

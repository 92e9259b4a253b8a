# Types for the examples' resolvers. Run `npm run codegen` after changing a schema.
generates:
  examples/shop/resolvers.generated.ts:
    schema: [examples/shop/schema/*.graphql, schema/accounts/account.graphql]
    plugins: [typescript, typescript-resolvers]
    config:
      # The server declares the directives and checks their use. They do not change a resolver's type.
      assumeValidSDL: true
      useTypeImports: true
      enumsAsTypes: true
      contextType: gatewright#Context
      mapperTypeSuffix: Entity
      mappers:
        Account: gatewright#Account
        Author: ./entities.js#Author
        Book: ./entities.js#Book
        Order: ./entities.js#Order
        Review: ./entities.js#Review
  examples/teams/resolvers.generated.ts:
    schema: examples/teams/schema/*.graphql
    plugins: [typescript, typescript-resolvers]
    config:
      assumeValidSDL: true
      useTypeImports: true
      enumsAsTypes: true
      contextType: gatewright#Context
      mapperTypeSuffix: Entity
      mappers:
        Organisation: ./entities.js#Organisation
        Member: ./entities.js#Member
        Project: ./entities.js#Project
        Invoice: ./entities.js#Invoice
        # `paginate` supplies the rest of a connection.
        OrganisationConnection: 'Record<"nodes", OrganisationEntity[]>'
        MemberConnection: 'Record<"nodes", MemberEntity[]>'
        ProjectConnection: 'Record<"nodes", ProjectEntity[]>'
        InvoiceConnection: 'Record<"nodes", InvoiceEntity[]>'

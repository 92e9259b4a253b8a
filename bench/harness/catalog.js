// The data and the schema that all stacks share. Only the directives differ.
const sellers = Array.from({ length: 10 }, (_, i) => ({
  id: String(i + 1),
  name: `Seller ${i + 1}`,
  country: ['DE', 'JP', 'BR'][i % 3],
}));

export const products = Array.from({ length: 50 }, (_, i) => ({
  id: String(i + 1),
  name: `Product ${i + 1}`,
  price: 10.5 + i,
  inStock: i % 4 !== 0,
  seller: sellers[i % sellers.length],
  reviews: [1, 2].map((n) => ({
    id: String(i * 2 + n),
    stars: 1 + ((i + n) % 5),
    text: `Review ${n} of product ${i + 1}`,
  })),
}));

/** `guards` go on both root fields, `listHint` on the list, and `nestedHint` on the fields that hold objects. */
export const typeDefsWith = ({ guards = '', listHint = '', nestedHint = '', byFind }) => `
  type Query {
    product(id: ID!): Product ${guards} ${byFind ? '@find' : ''}
    products: [Product!] ${guards} ${listHint} ${byFind ? '@find' : ''}
  }
  type Product {
    id: ID!
    name: String!
    price: Float!
    inStock: Boolean!
    seller: Seller! ${nestedHint}
    reviews: [Review!]! ${nestedHint}
  }
  type Seller { id: ID!, name: String!, country: String! }
  type Review { id: ID!, stars: Int!, text: String! }
`;

export const catalogQuery = {
  product: (_, { id }) => products[id - 1],
  products: () => products,
};

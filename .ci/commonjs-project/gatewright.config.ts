import { config } from '@/config';
import typeDefs from './notes.graphql';

export default { ...config, typeDefs };

// An issue tracker whose tenants are teams. `teams.js` has the other side: what a member asks, writes and should see.
import { defineEntity, p } from '@mikro-orm/core';

export const TEAMS = 500;
export const PROJECTS_EACH = 4;
export const ISSUES_EACH = 20;

/** The ways to read the list, and the paths from an issue to its tenant. */
export const READS = { find: { byFind: true }, 'em.find': { byFind: false } };
export const PATHS = { team: {}, 'project.team': {} };

const Team = defineEntity({
  name: 'Team',
  properties: { id: p.integer().primary(), name: p.text() },
});
const Project = defineEntity({
  name: 'Project',
  properties: { id: p.integer().primary(), name: p.text(), team: () => p.manyToOne(Team) },
});
const Issue = defineEntity({
  name: 'Issue',
  properties: {
    id: p.integer().primary(),
    title: p.text(),
    team: () => p.manyToOne(Team),
    project: () => p.manyToOne(Project),
  },
});

export const entities = [Team, Project, Issue];

export const typeDefsWith = ({ guards, listHint, nestedHint, byFind, tenantPath }) => `
  type Query { issues: [Issue!]! ${guards} ${listHint} ${byFind ? '@find(order: "id")' : ''} }
  type Mutation {
    addIssue(id: Int!, title: String!, project: Int!): Boolean! ${guards}
    editIssue(id: Int!, title: String!): Boolean! ${guards}
    removeIssue(id: Int!): Boolean! ${guards}
    renameProject(id: Int!, name: String!): Boolean! ${guards}
  }
  type Issue @auth(tenant: "${tenantPath}") { id: ID!, title: String!, project: Project! ${nestedHint} }
  type Project @auth(tenant: "team") { id: ID!, name: String! }
`;

export const Query = {
  issues: (_, args, { em }) => em.find(Issue, {}, { orderBy: { id: 'asc' }, limit: 100 }),
};

export const Mutation = {
  async addIssue(_, { id, title, project: projectId }, { em }) {
    const project = await em.findOneOrFail(Project, projectId);
    em.create(Issue, { id, title, project, team: project.team });
    return true;
  },
  async editIssue(_, { id, title }, { em }) {
    (await em.findOneOrFail(Issue, id)).title = title;
    return true;
  },
  async removeIssue(_, { id }, { em }) {
    em.remove(await em.findOneOrFail(Issue, id));
    return true;
  },
  async renameProject(_, { id, name }, { em }) {
    (await em.findOneOrFail(Project, id)).name = name;
    return true;
  },
};

/** Teams' rows are interleaved. `teams.js` has the same formulas. */
export const fill = (client) =>
  client.query(`
    create table team (id integer primary key, name text not null);
    create table project (id integer primary key, name text not null, team_id integer not null references team);
    create table issue (
      id integer primary key, title text not null,
      team_id integer not null references team, project_id integer not null references project
    );
    insert into team select id, 'Team ' || id from generate_series(1, ${TEAMS}) id;
    insert into project
      select id, 'Project ' || id, (id - 1) % ${TEAMS} + 1 from generate_series(1, ${TEAMS * PROJECTS_EACH}) id;
    insert into issue
      select id, 'Issue ' || id, (id - 1) % ${TEAMS} + 1, (id - 1) % ${TEAMS * PROJECTS_EACH} + 1
      from generate_series(1, ${TEAMS * ISSUES_EACH}) id;
    create index on project (team_id);
    create index on issue (team_id);
    create index on issue (project_id);
  `);
